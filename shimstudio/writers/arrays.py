"""Arrays as NIfTI, MATLAB and NumPy files. nibabel and SciPy are slow to import, so they load on use."""

import gzip
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.files import atomic_path
from shimstudio.fields.geometry import Grid


def write_nifti(path: Path, values: Array, grid: Grid, description: str) -> None:
    """Write `values` unscaled, in their own type. A grid without orientation claims none."""
    import nibabel as nib

    if not re.search(r"\.nii(\.gz)?$", path.name, re.IGNORECASE):
        raise InputError(f"A NIfTI file's name must end in .nii or .nii.gz, unlike {path.name}.")
    image = nib.Nifti1Image(values, None, dtype=values.dtype)
    header = image.header
    header.set_zooms((*grid.voxel_size, *[1] * (values.ndim - 3)))
    if grid.oriented:
        image.set_sform(grid.affine, 1)
        directions = grid.affine[:3, :3] / grid.voxel_size
        # A qform cannot hold a shear, and a wrong one is worse than none.
        image.set_qform(grid.affine, int(np.allclose(directions.T @ directions, np.eye(3), atol=1e-4)))
    header.set_xyzt_units("mm" if grid.sized else "unknown")
    header["descrip"] = description.encode("ascii", "replace")[:79]
    with atomic_path(path) as scratch:
        compressed = path.suffix.lower() == ".gz"
        with gzip.open(scratch, "wb", compresslevel=1) if compressed else scratch.open("wb") as file:
            image.to_stream(file)


def write_mask(path: Path, roi: Array, grid: Grid) -> None:
    write_nifti(path, roi.astype(np.uint8), grid, "ROI")


def write_matlab(path: Path, variables: Mapping[str, object]) -> None:
    from scipy.io import savemat

    with atomic_path(path) as scratch, scratch.open("wb") as file:
        savemat(file, variables, do_compression=True)


def write_npz(path: Path, arrays: Mapping[str, Any]) -> None:
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)
