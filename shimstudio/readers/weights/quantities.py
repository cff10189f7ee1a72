"""What a column of numbers can be, and the weights that such columns give."""

import math
from dataclasses import dataclass

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.messages import setting

SIZES = ("amplitude", "power", "attenuation", "gain")
RADIANS_PER_UNIT = {
    "degrees": math.pi / 180,
    "radians": 1.0,
    "pi": math.pi,
    "turns": 2 * math.pi,
    "milliradians": 1e-3,
}
PHASES = tuple(RADIANS_PER_UNIT)
PARTS = ("real", "imaginary")
QUANTITIES = (*SIZES, *PHASES, *PARTS, "switch", "skip")
# The layouts of a complex matrix.
SHIM_PER_ROW, SHIM_PER_COLUMN = "shim-per-row", "shim-per-column"
_BLOCKS = "blocks"
DESCRIPTIONS = {
    "amplitude": "amplitude",
    "power": "power",
    "attenuation": "attenuation in dB",
    "gain": "gain in dB",
    "degrees": "phase in degrees",
    "radians": "phase in radians",
    "pi": "phase in multiples of π",
    "turns": "phase in turns",
    "milliradians": "phase in mrad",
    "real": "real part",
    "imaginary": "imaginary part",
    "switch": "on or off",
    "skip": "not used",
}


@dataclass(frozen=True)
class WeightsLayout:
    """The quantity in each column. With `blocks`, each runs through all channels before the next begins.

    As text it reads like `amplitude-degrees`, or `amplitude-radians-blocks`.
    """

    quantities: tuple[str, ...]
    blocks: bool = False

    @classmethod
    def parse(cls, text: str) -> "WeightsLayout":
        words = [word for word in text.lower().replace(",", "-").replace(" ", "-").split("-") if word]
        # Columns of channels and slices are recognised without help.
        quantities = tuple(word for word in words if word not in (_BLOCKS, "channel", "slice"))
        layout = cls(quantities, _BLOCKS in words)
        if set(quantities) <= set(QUANTITIES) and layout.is_complete:
            return layout
        raise InputError(
            setting("weights_layout")
            + f" cannot be {text[:60]!r} here. Name each column, as in amplitude-degrees: one of "
            f"{', '.join(SIZES)} with one of {', '.join(PHASES)}, or real with imaginary; switch or skip "
            "for others."
        )

    def __str__(self) -> str:
        words = list(self.quantities)
        while words[-1] == "skip":
            words.pop()
        return "-".join([*words, _BLOCKS] if self.blocks else words)

    @property
    def is_complete(self) -> bool:
        """Whether it names a size, a phase or both; or a real part, alone or with its imaginary one."""
        kinds = (SIZES, PHASES, ("real",), ("imaginary",))
        counts = tuple(sum(each in kind for each in self.quantities) for kind in kinds)
        return counts in ((1, 1, 0, 0), (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 1), (0, 0, 1, 0))

    @property
    def description(self) -> str:
        named = [DESCRIPTIONS[quantity] for quantity in self.quantities]
        return ", then ".join(f"every {name}" for name in named) if self.blocks else ", ".join(named)


def may_be(quantity: str, values: Array) -> bool:
    """Whether the values lie in the range of the quantity. A phase may run on for two turns."""
    if quantity in ("amplitude", "power"):
        return bool(values.min() >= 0 and values.any())
    if quantity in ("attenuation", "gain"):
        return bool(np.abs(values).max() <= 200)
    if quantity in PHASES:
        return bool(np.abs(values).max() * RADIANS_PER_UNIT[quantity] <= 4 * math.pi + 0.01)
    return quantity != "switch" or bool(np.isin(values, (0, 1)).all())


def as_complex(quantity: str, values: Array) -> Array:
    """The column's share in the weights: a factor of them, or for a real or imaginary part a summand."""
    if quantity in PHASES:
        return np.exp(1j * RADIANS_PER_UNIT[quantity] * values)
    if quantity in ("gain", "attenuation"):
        return 10 ** ((values if quantity == "gain" else -values) / 20)
    if quantity == "power":
        return np.sqrt(values)
    return 1j * values if quantity == "imaginary" else values
