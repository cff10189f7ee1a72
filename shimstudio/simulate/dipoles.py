"""Fields of point current elements in a uniform medium, for time dependence e^{+iωt}. SI units."""

import math

import numpy as np

from shimstudio._base.arrays import Array

MU0 = 4e-7 * math.pi
EPSILON0 = 8.8541878188e-12


def wavenumber(frequency: float, permittivity: float = 1.0, conductivity: float = 0.0) -> complex:
    omega = 2 * math.pi * frequency
    return omega * (MU0 * (EPSILON0 * permittivity - 1j * conductivity / omega)) ** 0.5


def _green(points: Array, sources: Array, k: complex) -> tuple[Array, Array, Array]:
    """Unit vectors (3, points, sources) away from the sources, ikR, and e^{−ikR}/4πR."""
    offset = points.T[:, :, None] - sources.T[:, None, :]
    distance = np.sqrt((offset**2).sum(0))
    phase = 1j * k * distance
    return offset / distance, phase, np.exp(-phase) / (4 * math.pi * distance)


def tensors(points: Array, sources: Array, k: complex, frequency: float) -> tuple[Array, Array]:
    """E and H (points, 3, sources, 3) per unit moment (A·m) along each axis."""
    unit, phase, green = _green(points, sources, k)
    inverse = 1 / phase
    drive = -2j * math.pi * frequency * MU0 * green
    along, radial = drive * (1 + inverse + inverse**2), drive * (1 + 3 * inverse + 3 * inverse**2)
    curl = -1j * k * (1 + inverse) * green
    electric, magnetic = np.zeros((2, len(points), 3, len(sources), 3), complex)
    for i in range(3):
        for j in range(3):
            electric[:, i, :, j] = (i == j) * along - radial * (unit[i] * unit[j])
        second, third = (i + 1) % 3, (i + 2) % 3
        magnetic[:, i, :, third] = curl * unit[second]
        magnetic[:, i, :, second] = -curl * unit[third]
    return electric, magnetic


def fields(
    points: Array, sources: Array, moments: Array, k: complex, frequency: float
) -> tuple[Array, Array]:
    """E and H (points, 3, channels) of moments (sources, 3, channels)."""
    electric, magnetic = tensors(points, sources, k, frequency)
    return np.tensordot(electric, moments, 2), np.tensordot(magnetic, moments, 2)


def b1_plus(points: Array, sources: Array, moments: Array, k: complex) -> Array:
    """μ0(Hx + iHy)/2 as (points, channels); far cheaper than `fields`."""
    (x, y, z), phase, green = _green(points, sources, k)
    curl = -0.5j * MU0 * k * (1 + 1 / phase) * green
    return (curl * (y - 1j * x)) @ moments[:, 2] + (curl * z) @ (1j * moments[:, 0] - moments[:, 1])
