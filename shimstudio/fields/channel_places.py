"""Where a coil's channels lie round the object, found from their maps alone."""

import numpy as np

from shimstudio._base.arrays import Array

# Maps with data on more than this share of a slice are not masked, and so do not outline the object.
_UNMASKED = 0.85


def channel_places(plane: Array, usable: Array, roi: Array) -> Array:
    """A point (channels, 2) for each channel, in the indices of a slice's maps (rows, columns, channels).

    It lies on an ellipse round the object, on the side where that channel has most of the field.
    """
    channels, inside = plane.shape[-1], usable
    if usable.mean() > _UNMASKED and (roi & usable).any():
        inside = roi & usable
    cells = np.argwhere(inside if inside.any() else np.ones_like(inside))
    centre, radii = (cells.min(0) + cells.max(0)) / 2, np.ptp(cells, axis=0) / 2 + 0.5
    offsets = ((cells - centre) / radii) @ np.array([1, 1j])
    power = np.abs(np.nan_to_num(plane[tuple(cells.T)]).astype(complex)) ** 2
    power /= np.maximum(power.mean(0), 1e-300)  # A weak channel has its side too.
    shares = power / np.maximum(power.sum(1, keepdims=True), 1e-300)
    sides = (offsets - offsets.mean()) @ shares**3
    evenly = np.exp(2j * np.pi * np.arange(channels) / channels)
    directions = np.divide(sides, np.abs(sides), out=evenly, where=np.abs(sides) > 1e-12)
    return centre + radii * np.column_stack([directions.real, directions.imag])
