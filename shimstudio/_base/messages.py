"""Messages that name settings, which each front words in its own way."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any


@dataclass(frozen=True)
class SettingName:
    """The place in a message where a setting is named."""

    name: str


def flag(name: str) -> str:
    """The command-line flag of a setting."""
    return "--" + name.replace("_", "-")


class Message(str):
    """A string that knows which settings it names. As a string it names them by their flags.

    Build one with `+`, as in `"Set " + setting("tr") + "."`, or with `join`. An f-string keeps the text
    alone, and the window could then not name its own controls.
    """

    parts: tuple[str | SettingName, ...]

    def __new__(cls, *pieces: str | SettingName) -> "Message":
        parts = [part for piece in pieces for part in getattr(piece, "parts", (piece,))]
        message = super().__new__(cls, _text(parts, flag))
        message.parts = tuple(parts)
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts

    @property
    def settings(self) -> list[str]:
        """The names of the settings, in the order of the text."""
        return [part.name for part in self.parts if isinstance(part, SettingName)]

    def lines(self) -> list["Message"]:
        lines: list[list[str | SettingName]] = [[]]
        for part in self.parts:
            first, *later = part.split("\n") if isinstance(part, str) else [part]
            lines[-1].append(first)
            lines += [[each] for each in later]
        return [Message(*line) for line in lines]

    def worded(self, name_of: Callable[[str], str]) -> str:
        """The text, with each setting called what `name_of` calls it."""
        return _text(self.parts, name_of)


def _text(parts: Iterable[str | SettingName], name_of: Callable[[str], str]) -> str:
    return "".join(name_of(part.name) if isinstance(part, SettingName) else part for part in parts)


@cache
def setting(name: str) -> Message:
    """Names a setting within a message."""
    return Message(SettingName(name))


def join(separator: str, texts: Iterable[str]) -> Message:
    """Like `separator.join(texts)`, but keeps the settings that the texts name."""
    pieces = [piece for text in texts for piece in (separator, text)]
    return Message(*pieces[1:])


def message_of(error: BaseException) -> Message:
    """Like `str(error)`, but keeps the settings that the error names."""
    if len(error.args) == 1 and isinstance(error.args[0], Message):
        return error.args[0]
    return Message(str(error))
