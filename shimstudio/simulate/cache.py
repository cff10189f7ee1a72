"""A bounded disk cache of simulated arrays. It may be missing, damaged or read-only."""

import hashlib
import zipfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from shimstudio._base.errors import InputError
from shimstudio._base.files import atomic_path, cache_folder, trim_folder

MAX_BYTES = 512 * 2**20
# Raise this whenever a change to the simulator changes its results.
_MODEL_VERSION = 1


def cached(key: object, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The arrays stored under the repr of `key`, computed if need be."""
    name = hashlib.sha256(repr((_MODEL_VERSION, key)).encode()).hexdigest()[:24]
    path = cache_folder() / "fields" / f"{name}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
        arrays = dict(np.load(file))
        with suppress(OSError):
            path.touch()
        return arrays
    arrays = compute()
    with suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch:
            np.savez(scratch, **arrays)
        trim_folder(path.parent, "*.npz", MAX_BYTES)
    return arrays
