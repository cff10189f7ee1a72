"""Complex maps stored as two real arrays: finding the partner by name, and the unit of a phase."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio.readers.containers.source import Log, shape_text
from shimstudio.readers.containers.stated_units import states_a_unit
from shimstudio.readers.options import PHASE_UNITS

_WORDS = {
    "magnitude": ("magnitude", "amplitude", "magn", "mag", "abs", "amp"),
    "phase": ("phase", "angle", "phs", "pha", "ph", "arg"),
    "real": ("real", "re"),
    "imaginary": ("imaginary", "imag", "im"),
}
_ROLE_OF = {word: role for role, words in _WORDS.items() for word in words}
_UNIT_WORDS = {"deg": "degrees", "degrees": "degrees", "rad": "radians", "radians": "radians"}
# The value that means zero phase, and the radians per step.
_CODING = {
    "radians": (0, 1.0),
    "degrees": (0, math.pi / 180),
    "signed-4096": (0, math.pi / 4096),
    "unsigned-4096": (2048, math.pi / 2048),
    "tenth-degrees": (2048, math.pi / 1800),
    "milliradians": (0, 1e-3),
}


class Pair(NamedTuple):
    first: str
    second: str
    polar: bool


def words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+", name)]


def role(name: str) -> tuple[str | None, tuple[str, ...]]:
    """Which part a name stands for, if any, and the rest of the name."""
    parts = [word for word in words(name) if word not in _UNIT_WORDS]
    for position in reversed(range(len(parts))):
        if parts[position] in _ROLE_OF:
            return _ROLE_OF[parts[position]], (*parts[:position], *parts[position + 1 :])
    return None, tuple(parts)


def find_pairs(names: Iterable[str]) -> list[Pair]:
    """A magnitude may go unmarked beside its phase, as dcm2niix names them."""
    by_role = {role(name): name for name in names}
    found = []
    for (part, rest), second in by_role.items():
        if part == "phase":
            first = by_role.get(("magnitude", rest)) or by_role.get((None, rest))
        else:
            first = by_role.get(("real", rest)) if part == "imaginary" else None
        if first:
            found.append(Pair(first, second, part == "phase"))
    return found


def stated_unit(label: str) -> str | None:
    return next((_UNIT_WORDS[word] for word in words(label) if word in _UNIT_WORDS), None)


def own_phase_unit(text: str) -> str | None:
    """The unit that a phase's file states for it, unless `phase_unit` can judge that by the values."""
    if text.lower() in ("mrad", "milliradian", "milliradians"):
        return "milliradians"
    if text == "°" or text.lower() == "degree":
        return "degrees"
    if states_a_unit(text) and text.lower() not in (*_UNIT_WORDS, "radian"):
        raise AmbiguousInputError(f"The phase's unit {text[:30]!r} is not known.", "phase_unit", PHASE_UNITS)
    return None


def phase_unit(phase: Array, stated: str | None) -> str:
    """The one unit that the range of values leaves, or a question."""
    finite = np.isfinite(phase)
    low, high = float(phase.min(where=finite, initial=0)), float(phase.max(where=finite, initial=0))
    reach = max(-low, high)
    if stated and reach <= 360.5:
        return stated
    if reach <= 2 * math.pi + 0.01:
        return "radians"
    if 150 < reach <= 360.5 and (low, high) != (0, 255):
        return "degrees"
    if low < 0 and 3700 < reach <= 4096:
        return "signed-4096"
    if low == 0 and 4000 < high <= 4096:
        return "unsigned-4096"
    raise AmbiguousInputError(
        f"The phase runs from {low:g} to {high:g}. What is its unit?", "phase_unit", PHASE_UNITS
    )


def combine(first: Array, second: Array, unit: str | None, log: Log) -> Array:
    """Magnitude and phase in `unit`, or without a unit real and imaginary part. Overwrites `second`."""
    if first.shape != second.shape:
        shapes = f"{shape_text(first.shape)} and {shape_text(second.shape)}"
        raise InputError(
            f"The two parts of the maps differ in shape: {shapes}. Choose parts of the same scan."
        )
    values = np.empty_like(first, np.complex64)
    if unit is None:
        log.notes.append("Combined from real and imaginary parts.")
        values.real, values.imag = first, second
        return values
    if np.any(first < 0):
        raise InputError("The magnitude has negative values. Check that magnitude and phase are not swapped.")
    log.notes.append(f"Combined from magnitude and phase, with the phase in {unit}.")
    zero, step = _CODING[unit]
    with np.errstate(invalid="ignore"):
        second -= zero
        second *= step
        for part, function in ((values.real, np.cos), (values.imag, np.sin)):
            function(second, out=part)
            part *= first
    return values
