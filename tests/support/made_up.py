"""Small made-up maps, on grids with nothing square about them."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from shimstudio.fields.geometry import Grid
from shimstudio.fields.maps import Dataset, FieldMaps, SarMatrices

FLIPPED = np.array([[-5.0, 0, 0, 60], [0, 4, 0, -50], [0, 0, 7, 20], [0, 0, 0, 1]])
OBLIQUE = FLIPPED.copy()
OBLIQUE[:3] = Rotation.from_euler("xyz", [25, -15, 10], degrees=True).as_matrix() @ FLIPPED[:3]


def maps(shape=(22, 28, 3), channels=8, seed=0):
    """Damped waves from points round the object."""
    rng = np.random.default_rng(seed)
    x, y, z = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    angles = 2 * np.pi * (np.arange(channels) + rng.uniform(-0.2, 0.2, channels)) / channels
    distance = np.sqrt(
        (x[..., None] - 1.6 * np.cos(angles)) ** 2
        + (y[..., None] - 1.6 * np.sin(angles)) ** 2
        + (0.3 * z[..., None] - 0.2 * np.sin(3 * angles)) ** 2
    )
    return (40 * np.exp(1j * (angles - 3.2 * distance)) / distance).astype(np.complex64)


def disc(shape=(22, 28, 3), radius=0.8):
    x, y, _ = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    return np.hypot(x, y) < radius


def dataset(shape=(22, 28, 3), channels=8, affine=FLIPPED, b0=False, sar=False, unit="nT/V"):
    made = Dataset(
        FieldMaps(maps(shape, channels), Grid(shape, affine), "made-up", unit, field_strength=3.0),
        disc(shape),
    )
    if b0:
        x, y, _ = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
        made = replace(made, b0=(30 + 110 * x - 60 * y**2).astype(np.float32))
    if sar:
        roots = complex_normal(np.random.default_rng(1), 30, 3, channels)
        made = replace(made, sar=SarMatrices(roots.conj().swapaxes(1, 2) @ roots))
    return made


def complex_normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def with_noise(clean, tissue, level, seed=0):
    """Maps that are zero outside `tissue`, plus white noise of `level` times their RMS everywhere."""
    size = level * np.sqrt(np.mean(np.abs(clean[tissue]) ** 2) / 2)
    noise = size * complex_normal(np.random.default_rng(seed), *clean.shape)
    return (clean * tissue[..., None] + noise).astype(np.complex64)
