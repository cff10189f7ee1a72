"""The spins that an excitation is played on."""

from dataclasses import dataclass, replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.fields.maps import Dataset


@dataclass(frozen=True, eq=False)
class Spins:
    """Voxels as an excitation meets them: maps (N, channels), positions (N, 3) in metres, and B0 in Hz."""

    maps: Array
    positions: Array
    off_resonance: Array

    @classmethod
    def at(cls, dataset: Dataset, voxels: Array, maps: Array | None = None) -> "Spins":
        """The spins of the voxels with these indices (N, 3). `maps` replace the dataset's own there."""
        key = tuple(voxels.T)
        return cls(
            dataset.maps.data[key].astype(complex) if maps is None else maps,
            dataset.maps.grid.from_isocentre(voxels) / 1e3,
            np.zeros(len(voxels)) if dataset.b0 is None else dataset.b0[key].astype(float),
        )

    def __getitem__(self, rows: Array | slice) -> "Spins":
        return Spins(self.maps[rows], self.positions[rows], self.off_resonance[rows])

    def shifted(self, frequency: Array | float) -> "Spins":
        """With `frequency` Hz added to B0. A single spin is repeated for each of several frequencies."""
        hertz = self.off_resonance + frequency
        maps = np.broadcast_to(self.maps, (len(hertz), self.maps.shape[1]))
        return Spins(maps, np.broadcast_to(self.positions, (len(hertz), 3)), hertz)

    def moved_to(self, normal: Array, position: Array | float) -> "Spins":
        """Moved along the unit vector `normal`, until they lie `position` mm along it."""
        away = self.positions @ normal - position / 1e3
        return replace(self, positions=self.positions - np.outer(away, normal))

    def phases(self, k: Array, times: Array, frequency: Array | float = 0.0) -> Array:
        """The factors (N, subpulses) by which gradients and off-resonance turn each subpulse's field."""
        return np.exp(2j * np.pi * (self.positions @ k.T + np.outer(self.off_resonance + frequency, times)))

    def matrix(self, k: Array, times: Array, frequency: float = 0.0) -> Array:
        """The small-tip system matrix A (N, subpulses × channels)."""
        return (self.phases(k, times, frequency)[:, :, None] * self.maps[:, None]).reshape(len(self.maps), -1)
