"""Writes that either finish or leave the old file whole, and the folders that the app keeps."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from shimstudio._base.errors import InputError


@contextmanager
def atomic_path(path: Path, ending: str = "") -> Iterator[Path]:
    """Yield a scratch path with the same ending, or `ending`, which replaces `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist. Create it, or choose another.")
    scratch = target.with_name(f".part-{secrets.token_hex(4)}-{path.name[-60:]}{ending}")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        if target.is_file():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Nothing was changed; "
            "free some space or choose another place."
        ) from error
    finally:
        with suppress(OSError):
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
