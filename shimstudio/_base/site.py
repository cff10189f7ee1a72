"""A site profile: the settings that a physicist uses for every subject."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Site:
    """A named set of `values`, whose keys are flags with underscores."""

    name: str
    values: dict

    def __str__(self) -> str:
        settings = ", ".join(f"{key} = {_text(value)}" for key, value in self.values.items())
        return f"{self.name} ({settings})" if settings else self.name


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value)) if len(value) <= 3 else f"{len(value)} samples"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)
