"""What every array format reduces to: named arrays that are described first and read on demand."""

import errno
import math
import os
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio._base.files import is_locked, is_sharing_violation
from shimstudio._base.jobs import CancelledError, report
from shimstudio._base.libraries import LibraryError

# Four times a 256×256×128 volume of 32 channels; 8 GiB as complex64.
MAX_VALUES = 2**30
MAX_DEFLATE_RATIO = 1032
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32
VALUES_PER_READ = 2**17
MAX_MEMBERS = 4096
# What the system answers when damaged bytes send a parser to an impossible place in the file.
_BAD_OFFSET = (errno.EINVAL, errno.EOVERFLOW, errno.EFBIG)


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


@dataclass(frozen=True)
class Variable:
    """`fetch` returns the values in the given type, without ever holding a second full copy."""

    path: Path
    name: str
    shape: tuple[int, ...]
    is_complex: bool
    fetch: Callable[[Any], Array]
    unit: str = ""

    @property
    def leaf(self) -> str:
        """The name without its structs or groups, in lower case."""
        return self.name.replace("/", ".").rsplit(".", 1)[-1].lower()

    @property
    def squeezed(self) -> tuple[int, ...]:
        return squeeze(self.shape)

    @property
    def is_image(self) -> bool:
        return len(self.squeezed) >= 2 and 0 not in self.shape

    def __str__(self) -> str:
        return (
            f"{printable(self.name)} ({shape_text(self.shape[:8])}, "
            f"{'complex' if self.is_complex else 'real'})"
        )

    def read(self, dtype: Any = None) -> Array:
        require_size(self.path, self.shape)
        with reading(self.path), np.errstate(over="ignore", invalid="ignore"):
            return self.fetch(dtype or (np.complex64 if self.is_complex else np.float32))


@dataclass(frozen=True)
class Source:
    """An opened file. `spatial_first` says that the format itself puts x, y and z on the first axes.

    `skipped` says what could not be read as numbers. `collections` has the shape of each cell or struct
    array, whose members are numbered in column-major order. `by_matlab`: MATLAB itself wrote the file.
    `segments` are the named parts of a segmentation, each as a mask.
    """

    path: Path
    kind: str
    variables: Sequence[Variable]
    affine: Array | None = None
    voxel_size: Array | None = None
    spatial_first: bool = False
    metadata: dict[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    skipped: Mapping[str, str] = field(default_factory=dict)
    collections: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    by_matlab: bool = False
    segments: Sequence[Variable] = ()

    def matching(self, name: str) -> list[Variable]:
        if segments := [segment for segment in self.segments if segment.name == name]:
            return segments
        wanted = name.strip("/").replace("/", ".")
        exact = [v for v in self.variables if v.name.replace("/", ".") == wanted]
        return exact or [v for v in self.variables if v.leaf == wanted.lower()]

    def named(self, name: str, option: str) -> Variable:
        matches = self.matching(name)
        if not matches:
            raise InputError(f"{self.path.name} has no variable {name!r}. It holds: {self.contents()}.")
        return self.choose(matches, (), f"variable {name!r}", option)

    def choose(self, fitting: Sequence[Variable], usual: Sequence[str], role: str, option: str) -> Variable:
        """The only fitting variable, or the only one with a usual name; otherwise a question."""
        preferred = [variable for variable in fitting if variable.leaf in usual] or fitting
        if len(preferred) > 1:
            question = f"{self.path.name} holds more than one array that could be the {role}."
            raise AmbiguousInputError(question, option, [variable.name for variable in fitting])
        return preferred[0]

    def contents(self) -> str:
        held = [*self.variables, *self.segments]
        listed = ", ".join(str(variable) for variable in held[:12]) or "no numeric arrays"
        if len(held) > 12:
            listed += ", …"
        return listed + (f"; and, not readable, {self.skipped_text()}" if self.skipped else "")

    def skipped_text(self) -> str:
        return ", ".join(f"{printable(name)} ({what})" for name, what in self.skipped.items())

    def label(self, variable: Variable) -> str:
        several = len(self.variables) > 1 or variable in self.segments
        return f"{printable(variable.name)} in {self.path.name}" if several else self.path.name


@dataclass
class Inventory:
    """What a container has found so far in a file."""

    variables: list[Variable] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    collections: dict[str, tuple[int, ...]] = field(default_factory=dict)

    def source(self, path: Path, kind: str, by_matlab: bool = False) -> Source:
        return Source(
            path,
            kind,
            self.variables,
            metadata=self.texts,
            skipped=self.skipped,
            collections=self.collections,
            by_matlab=by_matlab,
        )


@dataclass
class Log:
    """How the files were read. `used` holds the names of the variables that went into the dataset."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    used: set[tuple[Path, str]] = field(default_factory=set)

    def use(self, *variables: Variable) -> None:
        self.used |= {(variable.path, variable.name) for variable in variables}

    def unused(self, opened: Source) -> list[Variable]:
        return [v for v in opened.variables if (v.path, v.name) not in self.used]

    def opened(self, opened: Source) -> None:
        self.warnings += opened.warnings
        if opened.skipped:
            self.warnings.append(
                f"Skipped in {opened.path.name}: {opened.skipped_text()}. To use one, save it as a plain "
                "numeric array."
            )


def printable(name: str) -> str:
    return "".join(filter(str.isprintable, name))[:80]


def squeeze(shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def shape_text(shape: Sequence[int]) -> str:
    return "×".join(map(str, shape)) or "scalar"


def require_size(path: Path, shape: Sequence[int]) -> None:
    if min(shape, default=1) < 0:
        raise ValueError("an array has a negative size")
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{path.name} claims an array of {shape_text(shape)}, above the size limit of {MAX_VALUES:,} "
            "values. If the header is right, crop or downsample the data; otherwise the file is damaged."
        )


def require_room(needed: int, stored: int, compressed: bool) -> None:
    """Refuse, before allocating, a header that claims more than the file can hold."""
    if needed > stored * (MAX_DEFLATE_RATIO if compressed else 1):
        raise EOFError


def is_dicom(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def require_file(path: Path) -> None:
    with reading(path):
        if path.is_symlink() and not path.exists():
            cure = "Fetch it with git annex get" if "annex" in str(path.readlink()) else "Restore that file"
            raise InputError(f"{path.name} is a link to a file that is not there. {cure}.")
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path and its spelling.")
        if not path.is_file():
            raise InputError(f"{path} is a folder or a device, not a file. Choose a file.")
        if not path.stat().st_size:
            raise InputError(f"{path.name} is empty (0 bytes). Export or copy it again.")
        refuse_pointer(path)


def refuse_pointer(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path.name} is a Git LFS pointer, not the data. Fetch it with git lfs pull.")
    if start.lstrip(b"./").startswith((b"annex/objects/", b"git/annex/objects/")):
        raise InputError(f"{path.name} is a git-annex pointer, not the data. Fetch it with git annex get.")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a parser raises into a message. Damaged bytes can cause nearly any exception."""
    try:
        yield
    except (InputError, CancelledError):
        raise
    except ImportError as error:  # Parsers import some of their parts only when a file needs them.
        raise LibraryError.of(error) from error
    except MemoryError as error:
        raise InputError(f"There is not enough memory for {path.name}. Crop or downsample it.") from error
    except Exception as error:
        raise InputError(_cause(path, error)) from error


def _cause(path: Path, error: Exception) -> str:
    """With its cure. A file is called damaged only when nothing else explains the error."""
    detail = " ".join(str(error).split())[:120] or type(error).__name__
    if isinstance(error, OSError) and isinstance(error.filename, str | os.PathLike):
        path = Path(error.filename)  # The data may lie in a file beside the header.
    in_use = isinstance(error, OSError) and (is_sharing_violation(error) or "already open" in str(error))
    if in_use or is_locked(path):
        return f"{path.name} is locked, and may be half written. Close it in the other program."
    if isinstance(error, PermissionError):
        return f"{path} may not be read. Check its permissions."
    if isinstance(error, OSError) and error.errno and error.errno not in _BAD_OFFSET:
        return f"{path} cannot be read ({os.strerror(error.errno)}). Check its disk or network share."
    if isinstance(error, NotImplementedError) or "is encrypted" in detail:
        return f"{path.name} is stored in a way that cannot be read here ({detail}). Save it plainly."
    if isinstance(error, EOFError) or "truncated" in str(error):
        return f"{path.name} is truncated: it ends too early. Copy it again."
    return f"{path.name} is damaged ({detail}). Export or copy it again."


class Inflated:
    """A gzip or zlib stream, of which only as much is inflated as is asked for."""

    def __init__(self, read_packed: Callable[[int], bytes]) -> None:
        self._read_packed, self._inflater = read_packed, zlib.decompressobj(_GZIP_OR_ZLIB)

    def read(self, size: int, /) -> bytes:
        data = bytearray()
        while len(data) < size and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._read_packed(2**16)
            more = self._inflater.decompress(packed, size - len(data))
            if not packed and not more:
                raise EOFError
            data += more
        return bytes(data)


def read_exactly(stream: Readable, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise EOFError
    return data


def read_into(stream: Readable, stored: np.dtype, out: Array) -> None:
    """Fill the flat array `out` from values of type `stored`, a little at a time."""
    for first in range(0, out.size, VALUES_PER_READ):
        report("Reading", first, out.size)
        count = min(VALUES_PER_READ, out.size - first)
        out[first : first + count] = np.frombuffer(read_exactly(stream, count * stored.itemsize), stored)


def drain(stream: Readable) -> None:
    """Read to the end, where a compressed stream verifies its checksum."""
    while stream.read(2**20):
        report("Reading")
