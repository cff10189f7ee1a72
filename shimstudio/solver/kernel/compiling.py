"""How the kernel's functions are compiled, and kept apart in Numba's disk cache."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from shimstudio._base.compiled_cache import cached_jit
from shimstudio.solver import records, tiling

TILING = tiling.for_numba()
# Nothing here allocates, so reference counts are off: they would take a tenth of a small step.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
# For plain loops, whose sums LLVM may only turn into vectors if it can reorder them.
_LOOSE = _OPTIONS | {"fastmath": {"contract", "reassoc", "nsz", "arcp"}}


def fingerprint(*others: Path) -> str:
    """A cache key: a hash of the CPU target, tiling, record layouts, this folder's sources and `others`.

    Numba's own key misses the tiling, edits to other files and the order of a record's fields. It has the
    target, but two processors that compile at the same time can still be given one file.
    """
    layouts = [each._fields for each in vars(records).values() if hasattr(each, "_fields")]
    digest = hashlib.blake2s(repr((tiling.numba_target(), TILING, layouts)).encode(), digest_size=6)
    for source in [*sorted(Path(__file__).parent.rglob("*.py")), *others]:
        digest.update(source.read_bytes())
    return digest.hexdigest()


_FINGERPRINT = fingerprint()


def _cached(function: Callable[..., Any], options: dict[str, Any], key: str = _FINGERPRINT) -> Any:
    function.__qualname__ += f"_{key}"  # The cache's files take this name.
    return cached_jit(function, nogil=True, **options)


def entry(function: Callable[..., Any], key: str = _FINGERPRINT) -> Any:
    """Compile a function that Python calls. It is cached along with all that it calls."""
    return _cached(function, _OPTIONS, key)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code calls."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Make a function part of its callers, so that its vectors stay in registers."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def loose_entry(function: Callable[..., Any], key: str = _FINGERPRINT) -> Any:
    """As `entry`, with sums in any order."""
    return _cached(function, _LOOSE, key)


def loose_inner(function: Callable[..., Any]) -> Any:
    """As `inner`, with sums in any order."""
    return numba.njit(no_cpython_wrapper=True, **_LOOSE)(function)


def pasted(function: Callable[..., Any]) -> Any:
    """Compile a function as part of its one caller. LLVM would optimise it again at each level of calls."""
    return numba.njit(inline="always")(function)
