"""Peak memory and time to open a 256 × 256 × 128 volume of 32 channels. It needs 7 GB of memory."""

import multiprocessing
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import h5py
import nibabel
import numpy as np

import shimstudio
from benchmarks.measuring import finish, peak_memory, seconds, show

SHAPE = (256, 256, 128, 32)


def write(path: Path) -> None:
    x, y, z = np.ogrid[-1 : 1 : SHAPE[0] * 1j, -1 : 1 : SHAPE[1] * 1j, -1 : 1 : SHAPE[2] * 1j]
    body = (x**2 + y**2 + z**2 < 0.8) * np.exp(2j * x)
    maps = body.astype(np.complex64)[..., None] * np.exp(1j * np.arange(SHAPE[3])).astype(np.complex64)
    if path.suffix == ".npy":
        np.save(path, maps)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["b1"] = maps
    else:
        nibabel.Nifti1Image(maps, np.eye(4)).to_filename(path)


def read(path: Path) -> tuple[float, int]:
    return seconds(lambda: shimstudio.load(path)), peak_memory()


def in_new_process(work: Callable[[Path], Any], path: Path) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, path).result()


if __name__ == "__main__":
    for name in ("maps.nii", "maps.nii.gz", "maps.npy", "maps.h5"):
        with tempfile.TemporaryDirectory() as folder:
            in_new_process(write, Path(folder, name))
            time, memory = in_new_process(read, Path(folder, name))
        show(f"{name}: time, with the automatic ROI", time, "s")
        show(f"{name}: peak memory over the complex64 array", memory / (8 * np.prod(SHAPE)), "×", at_most=3)
    finish()
