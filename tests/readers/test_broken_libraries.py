"""A library that cannot load is named, and the file is not blamed."""

import os
import subprocess
import sys

import numpy as np
import pytest

from shimstudio._base.libraries import LibraryError, loading
from shimstudio.readers.containers import source
from tests.support import files, made_up

COUNTS = np.ones((6, 7, 1, 2))
NEEDING = {
    "h5py": lambda folder: files.hdf5(folder / "maps.h5", b1=made_up.maps((12, 14, 3))),
    "nibabel": lambda folder: files.nifti(folder / "maps.nii", made_up.maps((12, 14, 3))),
    "pydicom": lambda folder: files.rfmap_dicom(folder / "series", COUNTS, COUNTS),
    "pooch": lambda _folder: "example:brain",
}
FAULTS = {
    "ImportError": "libhdf5.so: cannot open shared object file",
    "ValueError": "numpy.dtype size changed, may indicate binary incompatibility",
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("library", NEEDING)
def test_the_library_and_the_cure_are_named(tmp_path, server, library, fault):
    (tmp_path / f"{library}.py").write_text(f"raise {fault}({FAULTS[fault]!r})")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    command = [sys.executable, "-m", "shimstudio", "info", NEEDING[library](tmp_path)]
    run = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert run.returncode == 2
    assert run.stderr == (
        f"shimstudio: error: The library {library} cannot load ({FAULTS[fault]}). "
        f"Install or update it with pip install -U {library}, then restart.\n"
    )


@pytest.mark.parametrize(
    ("code", "named"), [("import absent_codec.part", "absent_codec"), ("raise ImportError", "parser")]
)
def test_an_import_in_the_middle_of_parsing(tmp_path, code, named):
    with pytest.raises(LibraryError, match=f"library {named} cannot"), source.reading(tmp_path):
        exec(code, {"__name__": "parser.pixels"})


def test_a_bundle_has_no_pip(monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    with pytest.raises(LibraryError, match="Install ShimStudio again"), loading("h5py"):
        raise ImportError
