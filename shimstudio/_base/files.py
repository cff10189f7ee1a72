"""Writes that either finish or leave the old file whole, and the folders that the app keeps."""

import errno
import glob
import os
import secrets
import shutil
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import platformdirs

from shimstudio._base.errors import InputError

_LOCKED = "it is locked. Nothing was changed; close it in the other program, or choose another name"
# Virus scanners and indexers on Windows hold a file for a moment after it was written.
_RETRY_SECONDS = (0.02, 0.1, 0.3)
_ABANDONED_SECONDS = 3600
# Constants of the Windows API.
_SHARING_VIOLATION, _LOCK_VIOLATION = 32, 33
_GENERIC_READ, _SHARE_READ, _SHARE_DELETE, _OPEN_EXISTING = 1 << 31, 1, 4, 3


class _Replacement(NamedTuple):
    """`scratch` is to replace `target`, which is `path` with its links followed. Its name ends in `tail`."""

    path: Path
    target: Path
    scratch: Path
    tail: str


_open_set: ContextVar[list[_Replacement] | None] = ContextVar("open_set", default=None)


@contextmanager
def atomic_path(path: Path, ending: str = "") -> Iterator[Path]:
    """Yield a scratch path with the same ending, or `ending`, which replaces `path` if the block succeeds.

    Inside `atomic_set`, it replaces `path` only when that block succeeds too.
    """
    require_writable(path)
    target, tail = Path(os.path.realpath(path)), path.name[-60:] + ending
    scratch = target.with_name(f".part-{secrets.token_hex(4)}-{tail}")
    with _collecting() as replacements, _writing(path):
        try:
            yield scratch
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
            replacements.append(_Replacement(path, target, scratch, tail))
        except BaseException:
            _remove(scratch)
            raise


@contextmanager
def atomic_set() -> Iterator[None]:
    """Make all files that this thread writes through `atomic_path` in the block appear together, or none."""
    with _collecting():
        yield


@contextmanager
def _collecting() -> Iterator[list[_Replacement]]:
    """Yield the list of finished scratch files. The outermost block puts them into place."""
    if (outer := _open_set.get()) is not None:
        yield outer
        return
    replacements: list[_Replacement] = []
    token = _open_set.set(replacements)
    try:
        yield replacements
        _put_into_place(list({file.target: file for file in replacements}.values()))
    finally:
        _open_set.reset(token)
        for file in replacements:
            _remove(file.scratch)
    for file in replacements:
        _remove_abandoned(file.target.parent, file.tail)


def _put_into_place(files: list[_Replacement]) -> None:
    for file in files:
        require_writable(file.path)  # Large files take a while to write.
        with suppress(OSError):  # The file may be new, and some network shares have no modes.
            shutil.copymode(file.target, file.scratch)
    if len(files) == 1:
        _rename(files[0].scratch, files[0].target, files[0].path)
    else:
        _swap(files)


def _swap(files: list[_Replacement]) -> None:
    """Move all old files aside before any new one appears, so that even a crash cannot mix the two sets."""
    mark = secrets.token_hex(4)
    backups = {
        file: file.target.with_name(f".old-{mark}-{number}-{file.tail}")
        for number, file in enumerate(files)
        if file.target.exists()
    }
    try:
        for file, backup in backups.items():
            _rename(file.target, backup, file.path)
        for file in files:
            _rename(file.scratch, file.target, file.path)
    except BaseException:
        _roll_back(files, backups)
        raise
    for backup in backups.values():
        _remove(backup)


def _roll_back(files: list[_Replacement], backups: dict[_Replacement, Path]) -> None:
    for file in files:
        holds_old = file in backups and not backups[file].exists()
        if not file.scratch.exists() and not holds_old:
            _remove(file.target)
    for file, backup in backups.items():
        if backup.exists():
            with suppress(InputError):
                _rename(backup, file.target, file.path)
    if left := [
        f"{backup.name} to {file.target.name}" for file, backup in backups.items() if backup.exists()
    ]:
        raise _refusal(
            files[0].path, f"its folder failed midway. To restore the old files, rename {', '.join(left)}"
        )


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _refusal(path, _cause(error)) from error


def require_writable(path: Path) -> None:
    """Refuse a path that may not be written. Renaming a file onto it would pass over its protection."""
    target = Path(os.path.realpath(path))
    try:
        if not target.parent.is_dir():
            raise _refusal(path, "its folder does not exist. Create it, or choose another")
        if not target.exists():
            return
        mode = target.stat().st_mode
    except OSError as error:
        raise _refusal(path, _cause(error)) from error
    if not stat.S_ISREG(mode):
        raise _refusal(path, "it is a folder or a device. Choose another name")
    # The mode counts as well, since an administrator has access to every file.
    if not mode & 0o222 or not os.access(target, os.W_OK):
        raise _refusal(path, "it is read-only. Nothing was changed; make it writable, or choose another name")
    if is_locked(target):
        raise _refusal(path, _LOCKED)


def is_locked(path: Path) -> bool:
    """Whether another program holds the file for writing, as HDF5 and office programs do."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):  # noqa: PTH113 (Path.is_file can raise.)
        return False
    try:
        with path.open("rb") as file:
            if sys.platform == "win32":
                import ctypes

                file.read(1)
                # This opens it to read and shares it with no writer, which fails if there is one.
                kernel = ctypes.WinDLL("kernel32", use_last_error=True)
                kernel.CreateFileW.restype = ctypes.c_ssize_t
                access, sharing = ctypes.c_uint32(_GENERIC_READ), _SHARE_READ | _SHARE_DELETE
                handle = kernel.CreateFileW(str(path), access, sharing, None, _OPEN_EXISTING, 0, None)
                if handle == -1:
                    return ctypes.get_last_error() == _SHARING_VIOLATION
                kernel.CloseHandle(ctypes.c_ssize_t(handle))
            else:
                import fcntl

                for lock in (fcntl.flock, fcntl.lockf):
                    lock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                    lock(file, fcntl.LOCK_UN)
    except OSError as error:
        return error.errno in (errno.EAGAIN, errno.EACCES)
    return False


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(f"Cannot write {path}: {cause}.")


def _cause(error: OSError) -> str:
    """With its cure."""
    if is_sharing_violation(error):
        return _LOCKED
    if isinstance(error, PermissionError) or error.errno == errno.EROFS:
        return "its folder may not be written. Nothing was changed; choose another folder"
    if error.errno == errno.ENAMETOOLONG:
        return "its name is too long. Choose a shorter one"
    return f"{error.strerror or error}. Nothing was changed; free some space or choose another place"


def is_sharing_violation(error: OSError) -> bool:
    """Whether the system refused because another program is using the file."""
    busy = error.errno in (errno.EAGAIN, errno.EBUSY, errno.ETXTBSY)
    return busy or getattr(error, "winerror", None) in (_SHARING_VIOLATION, _LOCK_VIOLATION)


def _rename(source: Path, target: Path, path: Path) -> None:
    """The folder took the scratch file, so a denial here is Windows' answer for a file that is open."""
    for seconds in _RETRY_SECONDS:
        with _writing(path), suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    raise _refusal(path, _LOCKED)


def _remove(scratch: Path) -> None:
    with suppress(OSError):
        scratch.chmod(0o600)  # Windows deletes no read-only file.
    with suppress(OSError):
        scratch.unlink()


def _remove_abandoned(folder: Path, tail: str) -> None:
    """Delete the scratch files that a killed process left while it wrote the same file."""
    with suppress(OSError):
        for scratch in folder.glob(f".part-{'[0-9a-f]' * 8}-{glob.escape(tail)}"):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_SECONDS:
                scratch.unlink()


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(text.encode(encoding, errors="replace"))


def cache_folder() -> Path:
    """For what can be computed again."""
    return Path(os.environ.get("SHIMSTUDIO_CACHE") or platformdirs.user_cache_dir("shimstudio", False))


def state_folder() -> Path:
    """For the log and for unsaved work."""
    return Path(os.environ.get("SHIMSTUDIO_STATE") or platformdirs.user_state_dir("shimstudio", False))


def trim_folder(folder: Path, pattern: str, max_bytes: int) -> None:
    """Delete the least recently touched files until the rest fit. The newest always stays."""
    with suppress(OSError):
        files = sorted(
            ((file.stat(), file) for file in folder.glob(pattern)), key=lambda f: -f[0].st_mtime_ns
        )
        used = 0
        for position, (status, file) in enumerate(files):
            used += status.st_size
            if position and used > max_bytes:
                file.unlink()
