"""Text as editors and spreadsheets save it."""

import codecs
from pathlib import Path

from shimstudio._base.errors import InputError
from shimstudio.readers.containers import source

_MAX_BYTES = 2**24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(data: bytes) -> str | None:
    """The wide encoding that the bytes show, if any."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 3:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return encoding


def read(path: Path) -> str:
    source.require_file(path)
    with source.reading(path):
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path.name} is too large for a text file of this kind. Choose another file.")
        data = path.read_bytes()
        encoding = encoding_of(data)
        try:
            return data.decode(encoding or "utf-8-sig")
        except UnicodeDecodeError:
            if encoding:
                raise
            # Only ASCII carries meaning in these files, so the exact code page does not matter.
            return data.decode("cp1252", "replace")
