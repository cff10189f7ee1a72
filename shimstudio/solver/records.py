"""The records that compiled code reads. They are apart from it, so that importing them loads no Numba."""

import math
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array


def aligned_zeros(*shape: int) -> Array:
    """Float32 zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + 16, np.float32)
    first = -buffer.ctypes.data % 64 // 4
    return buffer[first : first + size].reshape(shape)


class Basis(NamedTuple):
    """What an exact step needs."""

    tiles: Array
    target: Array
    rows: int
    penalty: Array
    fixed_back: Array
    fixed_penalty: float


class Rows(NamedTuple):
    """What a minibatch step needs."""

    matrix: Array
    target: Array
    fixed_field: Array
    to_basis: Array
    from_basis: Array
    beta: float


# Those of the descent under limits


class TiledRows(NamedTuple):
    """A and b, scaled so that the rows of A and the entries of b have unit RMS. `watched` is 1 where a
    row pays the penalty.
    """

    tiles: Array
    target: Array
    inverse_target: Array
    watched: Array
    size: int
    bright: int


class Goal(NamedTuple):
    """For a `gain`, `anchor` pulls the logarithm of the mean field toward 0, and it pays above `ceiling`."""

    beta: float
    gain: bool
    anchor: float
    ceiling: float
    knee: float
    stiffness: float


class PackedLimits(NamedTuple):
    """The first `spending` of the packed `forms` are bounded by the last parameter, and the others by 1."""

    free: Array
    polar: bool
    forms: Array
    block: int
    spending: int
    per_magnitude: float


class State(NamedTuple):
    p: Array
    inverse: Array
    duals: Array
    prices: Array


class Work(NamedTuple):
    x: Array
    slope: Array
    field: Array
    products: Array
    active: Array
    factor: Array
    normals: Array
    bent: Array
    excess: Array
    trial_excess: Array
    duals: Array
    trial_duals: Array
    wanted: Array
    gradient: Array
    trial_gradient: Array
    trial: Array
    free_step: Array
    step: Array
    force: Array
    correction: Array
    correction_force: Array
    change: Array


class Batch(NamedTuple):
    points: Array
    values: Array
    inverse: Array
    tolerance: float


class BoundedLimits(NamedTuple):
    beta: float
    per_magnitude: float
    reach: float
    forms: Array
    block: int


class BoundedState(NamedTuple):
    p: Array
    inverse: Array
    duals: Array
    stiffness: float


class BoundedWork(NamedTuple):
    x: Array
    x_slope: Array
    y: Array
    y_slope: Array
    products: Array
    form: Array
    gradient: Array
    trial_gradient: Array
    trial: Array
    step: Array
    bent: Array
