"""Libraries that load on first use, and what to say when one cannot."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from shimstudio._base.errors import InputError


class LibraryError(InputError):
    """The installation is at fault, and not the user's file."""

    def __init__(self, library: str, cause: Exception) -> None:
        detail = " ".join(str(cause).split())[:160] or type(cause).__name__
        frozen = getattr(sys, "frozen", False)
        cure = "Install ShimStudio again" if frozen else f"Install or update it with pip install -U {library}"
        super().__init__(f"The library {library} cannot load ({detail}). {cure}, then restart.")

    @classmethod
    def of(cls, error: ImportError) -> "LibraryError":
        """Names the module that is missing, or else the one that raised the error."""
        *_, (frame, _line) = traceback.walk_tb(error.__traceback__)
        module = error.name or frame.f_globals.get("__name__", "shimstudio")
        return cls(module.partition(".")[0], error)


def folder_of(library: str) -> Path:
    """Find a library's files without importing it."""
    package = find_spec(library)
    if package is None or package.origin is None:
        raise ModuleNotFoundError(f"No module named {library!r}", name=library)
    return Path(package.origin).parent


@contextmanager
def loading(library: str) -> Iterator[None]:
    """For import statements only. A build for another NumPy raises ValueError or AttributeError there."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise LibraryError(library, error) from error
