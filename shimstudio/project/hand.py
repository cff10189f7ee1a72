"""The shim that is set by hand."""

from dataclasses import dataclass, replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.design.by_hand import Pin


@dataclass(frozen=True, eq=False)
class Hand:
    """The shim set by hand. A channel that is off remembers its weight; solvers keep locked ones.

    `dialled` is (channels,), or with several modes (modes, channels). Where maps times weights give `target`,
    spins get the pulse's flip angle. The hand holds its own target, so that its volts stay on another slice.
    The `pins` belong to these weights, and go when others are copied in.
    """

    dialled: Array
    locked: frozenset[int] = frozenset()
    off: frozenset[int] = frozenset()
    target: float | None = None
    pins: tuple[Pin, ...] = ()

    @property
    def weights(self) -> Array:
        return np.where([channel in self.off for channel in range(self.dialled.shape[-1])], 0, self.dialled)

    @property
    def fixed(self) -> dict[int, complex]:
        return {channel: complex(self.weights.flat[channel]) for channel in sorted(self.locked | self.off)}

    def taking(self, weights: Array, target: float | None) -> "Hand":
        """The hand with other weights for `target`, wherever a channel is neither locked nor off."""
        return replace(self, dialled=self._holding(self.locked | self.off, weights, target), target=target)

    def copying(self, weights: Array, target: float | None) -> "Hand":
        """The hand with exactly these weights. Locks stay; a channel stays off only without a weight."""
        pins = self.pins if np.array_equal(weights, self.weights) else ()
        off = frozenset(channel for channel in self.off if not weights[..., channel].any())
        return Hand(self._holding(off, weights, target), self.locked, off, target, pins)

    def with_weight(self, channel: int, weight: complex, mode: int = 0) -> "Hand":
        dialled = self.dialled.astype(complex)
        np.atleast_2d(dialled)[mode, channel] = weight
        return replace(self, dialled=dialled)

    def _holding(self, channels: frozenset[int], weights: Array, target: float | None) -> Array:
        """The weights, with the hand's own volts on some channels."""
        held = [channel in channels for channel in range(weights.shape[-1])]
        gain = target / self.target if target and self.target else 1.0
        return np.where(held, gain * np.resize(self.dialled, weights.shape), weights)
