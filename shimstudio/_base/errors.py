"""Errors that are the user's to mend, and the checks that raise them."""

import math
import numbers
from collections.abc import Collection, Sequence
from typing import Any

from shimstudio._base.messages import setting


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the cause and the cure."""


class AmbiguousInputError(InputError):
    """A file has several readings. Setting the load option `option` to one of `choices` settles it."""

    def __init__(self, question: str, option: str, choices: Sequence[str]) -> None:
        super().__init__(question + " Choose with " + setting(option) + f": {', '.join(choices)}.")
        self.question = question
        self.option = option
        self.choices = tuple(choices)


def require_whole(name: str, value: object, lowest: int, highest: int) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not lowest <= int(value) <= highest
    ):
        raise InputError(name + f" must be a whole number from {lowest} to {highest:,}, not {value}.")


def require_number(name: str, value: object, lowest: float, highest: float) -> None:
    if not isinstance(value, numbers.Real) or not lowest <= float(value) <= highest:
        raise InputError(name + f" must be a number from {lowest:g} to {highest:g}, not {value}.")


def checked_position(name: str, value: Any, reach: float) -> tuple[float, ...]:
    """x, y and z in mm, each within ±`reach`."""
    if not hasattr(value, "__len__") or len(value) != 3:
        raise InputError(f"The {name} must be three numbers: x, y and z in mm.")
    for coordinate in value:
        require_number(f"Each coordinate of the {name} in mm", coordinate, -reach, reach)
    return tuple(map(float, value))


def require_positive(name: str, value: object) -> None:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(name + f" must be a finite number above 0, not {value}.")
    # Squares of these values are taken, and must stay finite.
    require_number(name, value, 1e-30, 1e30)


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        raise InputError(name + f" must be one of {', '.join(map(str, choices))}, not {value!r}.")
