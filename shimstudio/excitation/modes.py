"""Several shims played in turn, whose images are combined: TIAMO, Orzada et al., MRM 2010.

field = √(mean over the modes m of |maps · w_m|²)
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.excitation.base import StaticShim
from shimstudio.excitation.settings import Protocol
from shimstudio.excitation.spins import Spins
from shimstudio.excitation.waveforms import combined_degrees

MODES_NOTE = (
    "The modes' combined field is their RMS, in the small-tip regime. It is no model of image contrast."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Modes(StaticShim):
    """Shims (modes, channels), of which each TR plays the next. Their combined field has no phase."""

    @property
    def duty(self) -> float:
        return 1 / len(self.weights)

    def response(self, spins: Spins, frequency: Array | float = 0.0) -> Array:
        return combined_field(spins.maps, self.weights / self.target).astype(complex)

    def facts(self) -> dict[str, Any]:
        return {"modes": len(self.weights)}


@dataclass(frozen=True, eq=False, kw_only=True)
class ShapedShim(StaticShim):
    """A shim, or several modes, judged by the Bloch equations as played through the shape of `protocol`."""

    protocol: Protocol

    @property
    def duty(self) -> float:
        return static_shim(self.weights, self.target).duty

    def facts(self) -> dict[str, Any]:
        return static_shim(self.weights, self.target).facts()

    def response(self, spins: Spins, frequency: Array | float = 0.0) -> Array:
        modes = self.samples(self.protocol)
        if len(modes) == 1:
            return modes[0].rotation(spins, frequency).tip / self.protocol.target_degrees
        return (combined_degrees(modes, spins, frequency) / self.protocol.target_degrees).astype(complex)


def static_shim(weights: Array, target: float) -> StaticShim:
    """One shim for weights (channels,), and modes for weights (modes, channels)."""
    return (Modes if weights.ndim > 1 else StaticShim)(weights=weights, target=target)


def combined_field(maps: Array, weights: Array) -> Array:
    """Maps (…, channels) times one shim's weights, or the RMS of that over several modes."""
    if weights.ndim == 1:
        return maps @ weights
    fields = maps @ weights.T
    return np.sqrt(np.vecdot(fields, fields).real / len(weights))
