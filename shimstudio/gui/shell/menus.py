"""How a feature states its commands. The same entries feed menus, toolbar, tooltips and the list of keys."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Command:
    """`keys` are separated by spaces. A `switch` is checkable; those of one `group` exclude each other.

    `short` stands on a button, in place of the text. `mac_keys` replace keys that macOS keeps for itself.
    """

    id: str
    text: str
    tip: str
    keys: str = ""
    icon: str = ""
    switch: bool = False
    group: str = ""
    needs_maps: bool = True
    short: str = ""
    mac_keys: str = ""

    def shortcuts(self, platform: str = sys.platform) -> list[str]:
        """Qt's names of its keys on a platform. On macOS, Ctrl stands for Command and Meta for Control."""
        return (self.mac_keys if platform == "darwin" and self.mac_keys else self.keys).split()


@dataclass(frozen=True)
class Menu:
    """Menus of one title are joined. None is a separator."""

    title: str
    entries: "tuple[Command | Menu | None, ...]" = ()


def plain(text: str) -> str:
    return text.replace("&", "").removesuffix("…")


def commands_in(entries: Sequence[Command | Menu | None], path: str = "") -> Iterator[tuple[str, Command]]:
    """Each with the titles of the menus that lead to it."""
    for entry in entries:
        if isinstance(entry, Menu):
            yield from commands_in(entry.entries, f"{path}{plain(entry.title)} ▸ ")
        elif entry is not None:
            yield path, entry


def always(name: str, text: str, tip: str, keys: str = "", icon: str = "", **others: Any) -> Command:
    """A command that needs no open maps."""
    return Command(name, text, tip, keys, icon, needs_maps=False, **others)
