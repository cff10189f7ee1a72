"""What a shim does through a complex shape: Mz by the Bloch equations, and the field that inversion needs."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.evaluation.metrics import INVERTED_MZ, Inversion
from shimstudio.excitation.base import Excitation, StaticShim
from shimstudio.excitation.settings import Protocol
from shimstudio.excitation.spins import Spins
from shimstudio.excitation.waveforms import combined_degrees

_ROWS_PER_PASS = 4096
# The threshold is sought up to so many turns of the magnitude's area, in steps far finer than one turn.
_MOST_TURNS, _STEPS, _REFINEMENTS = 20, 400, 2


@dataclass(frozen=True)
class AdiabaticInversion(Inversion):
    """`threshold` is the least peak field in µT that inverts a spin on resonance; None if there is none.

    `above_threshold` is the share of the ROI that gets at least that field. `mean_flip` is the ROI's mean
    angle between M and +z, in degrees.
    """

    threshold: float | None
    above_threshold: float
    mean_flip: float

    def __str__(self) -> str:
        if self.threshold is None:
            return f"{super().__str__()}; this shape inverts at no field"
        above = f"{self.above_threshold:.1%} is above the {self.threshold:.3g} µT from which it inverts"
        return f"{super().__str__()}, and {above}"


def played_degrees(shim: Excitation, protocol: Protocol, spins: Spins, frequency: float = 0.0) -> Array:
    """The degrees (N,) between M and +z after the shim's samples, with `frequency` Hz added to B0."""
    modes, degrees = shim.samples(protocol), np.empty(len(spins.maps))
    for first in range(0, len(degrees), _ROWS_PER_PASS):
        checkpoint()
        part = slice(first, first + _ROWS_PER_PASS)
        degrees[part] = combined_degrees(modes, spins[part], frequency)
    return degrees


def inversion_of(shim: Excitation, protocol: Protocol, spins: Spins) -> AdiabaticInversion:
    """The result of a shim on the spins of an ROI."""
    degrees, least = played_degrees(shim, protocol, spins), threshold_of(protocol)
    found = Inversion.of(degrees)
    microtesla = (protocol.b1 or 0.0) * np.abs(shim.response(spins))
    above = 0.0 if least is None else float(np.mean(microtesla >= least))
    return AdiabaticInversion(found.mean_mz, found.inverted, least, above, float(degrees.mean()))


def threshold_of(protocol: Protocol) -> float | None:
    """The least peak field in µT at which the protocol's shape brings Mz below INVERTED_MZ on resonance."""
    return _threshold(replace(protocol, b1=1.0, tr=None))


@lru_cache(16)
def _threshold(protocol: Protocol) -> float | None:
    shim = StaticShim(weights=np.ones(1, complex), target=1.0)
    low, high = 0.0, 360 * _MOST_TURNS / protocol.target_degrees
    for _ in range(_REFINEMENTS):
        fields = np.linspace(low, high, _STEPS + 1)
        spins = Spins(fields[:, None].astype(complex), np.zeros((len(fields), 3)), np.zeros(len(fields)))
        inverted = np.cos(np.radians(played_degrees(shim, protocol, spins))) < INVERTED_MZ
        if not inverted.any():
            return None
        low, high = fields[np.argmax(inverted) - 1], fields[np.argmax(inverted)]
    return float(high)
