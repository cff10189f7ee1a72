"""Declaring a setting once. Its check, flag, form field and key in a project all derive from that."""

import typing
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, TypeVar

from shimstudio._base.errors import require_choice, require_number, require_positive, require_whole
from shimstudio._base.messages import setting

# The range of a number that only has to be above 0. Squares of it are taken, and must stay finite.
POSITIVE = (1e-30, 1e30)
Group = TypeVar("Group")


class Unset(float):
    """The usual value of a number that the user has not set.

    Scripts read these defaults as numbers, so they cannot be None. `is_set` tells them from a stated value.
    """


class UnsetCount(int):
    """The same for a whole number."""


def is_set(value: object) -> bool:
    return value is not None and not isinstance(value, Unset | UnsetCount)


@dataclass(frozen=True)
class Setting:
    """The declaration of one setting.

    choices: the allowed values, or a mapping of them to their labels. unset: the word that stands for
    no value. step: of a spin box; 0 steps by factors. slider: the range of a logarithmic slider.
    metavar: the value's name in `--help`. alias: a second flag. words: texts that may stand for a number.
    `name`, `type` and `default` are the dataclass field's.
    """

    label: str
    help: str
    unit: str = ""
    range: tuple[float, float] | None = None
    choices: Collection[Any] = ()
    unset: str = ""
    step: float = 1
    slider: tuple[float, float] | None = None
    metavar: str = ""
    alias: str = ""
    words: tuple[str, ...] = ()
    name: str = ""
    type: Any = float
    default: Any = None

    @property
    def caption(self) -> str:
        """The label with its unit."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def check(self, value: Any) -> None:
        name = setting(self.name)
        if value is None and not is_set(self.default):
            return
        if isinstance(value, str) and value in self.words:
            return
        if self.choices:
            require_choice(name, value, self.choices)
        elif self.range == POSITIVE:
            require_positive(name, value)
        elif self.range and self.type is int:
            require_whole(name, value, int(self.range[0]), int(self.range[1]))
        elif self.range:
            require_number(name, value, *self.range)


def declare(default: Any, label: str, help: str, *details: Any, **named: Any) -> Any:
    """A dataclass field that is a setting. The further arguments are those of `Setting`."""
    return field(default=default, metadata={"setting": Setting(label, help, *details, **named)})


def settings_of(group: type) -> dict[str, Setting]:
    """The settings that a dataclass declares, by name. Of a union, the first member is the type."""
    return _settings_of(group)


@cache
def _settings_of(group: Any) -> dict[str, Setting]:
    hints = typing.get_type_hints(group)
    return {
        each.name: replace(
            each.metadata["setting"],
            name=each.name,
            type=(typing.get_args(hints[each.name]) or [hints[each.name]])[0],
            default=each.default,
        )
        for each in fields(group)
        if "setting" in each.metadata
    }


class SettingsGroup:
    """The base of a frozen dataclass of settings, which checks each against its declaration."""

    # The settings that were named when it was made. A slot keeps this out of `vars` and `asdict`.
    __slots__ = ("_named",)

    def __new__(cls, *_: Any, **values: Any) -> Any:
        group = super().__new__(cls)
        # `dataclasses.replace` names every field, and hands on the defaults' own objects.
        copied = len(values) == len(settings_of(cls))
        named = [name for name in values if not copied or values[name] is not getattr(cls, name, None)]
        object.__setattr__(group, "_named", named)
        return group

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __post_init__(self) -> None:
        for name, declared in settings_of(type(self)).items():
            if (value := getattr(self, name)) is declared.default:
                continue
            declared.check(value)
            if value is None:
                object.__setattr__(self, name, declared.default)


def given_values(group: SettingsGroup | None) -> dict[str, Any]:
    """The values that a script set in a group, also those that equal their defaults."""
    if group is None:
        return {}
    named = {name: getattr(group, name) for name in group._named}  # type: ignore[attr-defined]
    values = named | changed_values(type(group)(), group)
    return {name: value for name, value in values.items() if is_set(value)}


def changed_values(old: object, new: object) -> dict[str, Any]:
    """The settings of the group `new` that differ from `old`. One that is no longer set is None."""

    def stated(group: object, name: str) -> Any:
        return value if is_set(value := getattr(group, name)) else None

    return {
        name: stated(new, name) for name in settings_of(type(new)) if stated(new, name) != stated(old, name)
    }


def copied(group: Group, source: object, names: Iterable[str]) -> Group:
    """A group with some settings taken from `source`: another group, or its class for the defaults."""
    return replace(group, **{name: getattr(source, name) for name in names})  # type: ignore[type-var]
