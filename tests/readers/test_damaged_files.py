"""Truncated and corrupted copies: each gives a one-line message, or else loads; never another error."""

import numpy as np
import pytest

from shimstudio import InputError, design_shim, export, load
from shimstudio.project.project import Project
from shimstudio.project.storage import open_project, save_project
from shimstudio.readers.weights_reader import read_weights
from tests.support import exports, files, made_up, segmentations

SMALL = made_up.dataset((7, 9, 2), 4, sar=True)
MAPS = SMALL.maps.data


def make(kind, folder):
    """The file to damage, and how to read it."""
    path = folder / kind
    if kind == "dicom":
        counts = np.full((4, 5, 1, 2), 900)
        return files.rfmap_dicom(path, counts, counts) / "IM1", lambda: load(path)
    if kind == "adjustment":
        return exports.adjustment(folder), lambda: load(folder)
    if kind in ("sim4life", "cst", "hfss"):
        port = getattr(exports, kind)(folder / "port1", exports.MAPS[..., 0])
        return port, lambda: load(port)
    if kind.startswith("cells"):
        write = files.mat73 if "73" in kind else files.mat5
        return write(path, b1=files.cells(list(MAPS.T))), lambda: load(path, channel_axis=3)
    if kind.startswith("weights"):
        export(path, design_shim(SMALL, "cp"), SMALL)
        return path, lambda: read_weights(path, 4)
    if kind.endswith("shimstudio"):
        save_project(path, Project.of(SMALL))
        return path, lambda: open_project(path)
    extras = {
        "mask.nii": (files.nifti, SMALL.roi.astype(np.uint8)),
        "mask.nrrd": (segmentations.nrrd_file, SMALL.roi.astype(np.uint8)),
        "mask.mha": (segmentations.metaimage, SMALL.roi.astype(np.uint8)),
        "mask.mgz": (segmentations.mgz, SMALL.roi.astype(np.uint8)),
        "b0.npy": (files.npy, 50.0 * SMALL.roi),
        "vops.npy": (files.npy, SMALL.sar.matrices[:3]),
    }
    if kind in extras:
        maps = files.nifti(folder / "maps.nii", MAPS)
        return extras[kind][0](path, extras[kind][1]), lambda: load(maps, **{path.stem: path})
    keyed = {"v5.mat": files.mat5, "v73.mat": files.mat73, "a.h5": files.hdf5, "a.npz": files.npz}
    if kind == "plain.mat":
        files.mat5(path, compress=False, exam={"b1": MAPS, "mask": SMALL.roi})
    elif kind in keyed:
        keyed[kind](path, b1=MAPS, mask=SMALL.roi)
    else:
        (files.npy if kind == "a.npy" else files.nifti)(path, MAPS)
    return path, lambda: load(path, channel_axis=3)


KINDS = "a.nii a.nii.gz v5.mat plain.mat v73.mat a.h5 a.npy a.npz dicom mask.nii b0.npy vops.npy p.shimstudio"
KINDS += " adjustment sim4life cst hfss cells.mat cells73.mat mask.nrrd mask.mha mask.mgz"


@pytest.mark.parametrize(
    "kind", [*KINDS.split(), "weights.txt", "weights.csv", "weights.json", "weights.mat"]
)
def test_damage_gives_a_clear_error(tmp_path, kind):
    path, read = make(kind, tmp_path)
    read()
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), []
    needed = len(whole.partition(b"# Play at")[0])  # A table is whole without the comment that ends it.
    for attempt in range(80):
        content = np.frombuffer(whole, np.uint8).copy()
        if attempt < 20:
            content = content[: rng.integers(0.7 * needed)]
        else:
            places = rng.integers(
                min(len(content), 400) if attempt % 2 else len(content), size=rng.integers(1, 6)
            )
            content[places] = rng.integers(256, size=len(places))
        path.write_bytes(content.tobytes())
        try:
            read()
        except InputError as error:
            assert len(str(error).splitlines()) == 1
            refused.append(attempt)
    assert refused[:20] == list(range(20))
