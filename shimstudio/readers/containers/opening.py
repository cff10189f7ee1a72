"""Opening a file by what it holds, whatever its name."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from shimstudio._base.errors import InputError
from shimstudio._base.libraries import loading
from shimstudio.readers.containers import nifti, numpy_files, source
from shimstudio.readers.containers.source import Source
from shimstudio.readers.containers.stated_units import with_stated_units

MAP_ENDINGS = (".nii", ".nii.gz", ".hdr", ".mat", ".h5", ".hdf5", ".npy", ".npz", ".fld")
# Segmentation tools write these. They hold no complex numbers, so a folder of maps is not searched for them.
ENDINGS = (*MAP_ENDINGS, ".nrrd", ".nhdr", ".mha", ".mhd", ".mgz", ".mgh")
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


def open_source(path: Path) -> Source:
    from shimstudio.readers.containers import metaimage, mgh, nrrd_files  # Not at start-up.

    source.require_file(path)
    with source.reading(path):
        if path.name.lower().endswith((".img", ".img.gz")):
            path = nifti.beside(path, ".hdr", ".hdr.gz") or path
        with path.open("rb") as file:
            start = file.read(520)
        if start.startswith(nrrd_files.MAGIC):
            return nrrd_files.open_nrrd(path)
        if metaimage.is_header(start):
            return metaimage.open_metaimage(path)
        if mgh.is_header(path):
            return mgh.open_mgh(path, start.startswith(nifti.GZIP_MAGIC))
        analyze = nifti.is_analyze(start) and path.suffix.lower() == ".hdr"
        if start.startswith(nifti.GZIP_MAGIC) or nifti.is_header(start) or analyze:
            return nifti.open_nifti(path)
        return with_stated_units(_with_geometry(_open_arrays(path, start)))


def _open_arrays(path: Path, start: bytes) -> Source:
    from shimstudio.readers.containers import field_table, matlab  # Not at start-up.

    if start.startswith(_HDF5_MAGIC) or start[512:] == _HDF5_MAGIC:
        with loading("h5py"):
            from shimstudio.readers.containers import hdf5  # h5py is slow to import.

        return hdf5.open_hdf5(path, start)
    if start.startswith(b"\x93NUMPY"):
        return numpy_files.open_npy(path)
    if start.startswith(b"PK"):
        return numpy_files.open_npz(path)
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab.open_matlab(path)
    if len(start) < 520 and start.startswith((b"MATLAB", *nifti.HEADER_SIZES)):
        raise EOFError
    if field_table.is_field_table(path, start):
        return field_table.open_field_table(path)
    if start[128:132] == b"DICM":
        raise InputError(
            f"{path.name} is a DICOM file, which is read only as tfl_rfmap maps, a B0 map or anatomy. "
            "Convert it to NIfTI, such as with dcm2niix."
        )
    if path.name.lower().endswith(".img"):
        raise InputError(f"{path.name} has no header. Put its .hdr file beside it.")
    if start[:1] == b"\x80" and start[1:2] in b"\x02\x03\x04\x05":
        raise InputError(
            f"{path.name} is a Python pickle, which can run code and is refused. Save .npz instead."
        )
    raise InputError(
        f"{path.name} is not a NIfTI, MATLAB (v5 or later), HDF5 or NumPy file, nor NRRD, MetaImage or MGH, "
        "whatever its name says. Choose such a file."
    )


def _with_geometry(opened: Source) -> Source:
    """Formats without a header may still carry `affine` and `info`, as this program's exports do."""
    if "info" in opened.metadata:
        try:
            opened = replace(opened, metadata=opened.metadata | dict(json.loads(opened.metadata["info"])))
        except (ValueError, TypeError):
            opened.metadata.pop("info")
    for variable in opened.variables:
        if variable.name == "affine" and variable.shape == (4, 4) and not variable.is_complex:
            affine = variable.read(float)
            if nifti.is_sound(affine) and np.array_equal(affine[3], [0, 0, 0, 1]):
                return replace(opened, affine=np.array(affine, order="C"))
    return opened
