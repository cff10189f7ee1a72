"""SQP's objective for a field that is linear in x: the fit or a goal, and the floor's penalty.

Matrices are float32 tiles (tile, column, real or imaginary, TILE rows). All else is float64.
x has a block for each mode. A tile's `field` has each mode's real and imaginary part, and then the magnitude.
"""

import math
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.solver.kernel.arrays import clear
from shimstudio.solver.kernel.compiling import loose_entry, loose_inner, pasted
from shimstudio.solver.kernel.sqp.descent import sqp_on
from shimstudio.solver.records import LINEAR_TILE as TILE


@loose_inner
def _forward(tile: Array, x: Array, real: Array, imag: Array) -> None:
    clear(real)
    clear(imag)
    for c in range(0, x.size - 1, 2):  # Two columns at a time halve the stores, which set the pace.
        ar, ai = np.float32(x[c].real), np.float32(x[c].imag)
        br, bi = np.float32(x[c + 1].real), np.float32(x[c + 1].imag)
        pair = tile[c : c + 2]
        for n in range(TILE):
            pr, pi, qr, qi = pair[0, 0, n], pair[0, 1, n], pair[1, 0, n], pair[1, 1, n]
            real[n] += pr * ar - pi * ai + qr * br - qi * bi
            imag[n] += pr * ai + pi * ar + qr * bi + qi * br
    if x.size % 2:
        ar, ai, last = np.float32(x[-1].real), np.float32(x[-1].imag), tile[x.size - 1]
        for n in range(real.size):
            pr, pi = last[0, n], last[1, n]
            real[n] += pr * ar - pi * ai
            imag[n] += pr * ai + pi * ar


@loose_inner
def _backward(tile: Array, real: Array, imag: Array, slope: Array) -> None:
    for c in range(slope.size):
        along = across = np.float32(0)
        first, second = tile[c, 0], tile[c, 1]
        for n in range(real.size):
            along += first[n] * real[n] + second[n] * imag[n]
            across += first[n] * imag[n] - second[n] * real[n]
        slope[c] += complex(along, across)


@loose_inner
def _fit(rows: Any, x: Array, field: Array, slope: Array) -> float:
    """Σ(|Ax| − b)², for one mode, with half its slope, in one pass."""
    real, imag, total = field[0, 0], field[0, 1], 0.0
    for t in range(len(rows.tiles)):
        _forward(rows.tiles[t], x, real, imag)
        target, part = rows.target[t], np.float32(0)
        for n in range(real.size):
            magnitude = np.sqrt(real[n] * real[n] + imag[n] * imag[n] + np.float32(1e-30))
            misfit = magnitude - target[n]
            part += misfit * misfit
            real[n] *= misfit / magnitude
            imag[n] *= misfit / magnitude
        total += np.float64(part)
        _backward(rows.tiles[t], real, imag, slope)
    return total


@loose_inner
def _combine(tile: Array, x: Array, field: Array) -> None:
    """Set a tile's field: that of each mode, and the root of their summed squares."""
    columns, magnitude = len(tile), field[-1]
    for n in range(TILE):
        magnitude[n] = 1e-30
    for m in range(len(field) // 2):
        real, imag = field[2 * m], field[2 * m + 1]
        _forward(tile, x[m * columns : (m + 1) * columns], real, imag)
        for n in range(real.size):
            magnitude[n] += real[n] * real[n] + imag[n] * imag[n]
    for n in range(magnitude.size):
        magnitude[n] = np.sqrt(magnitude[n])


@loose_inner
def _pull_back(tile: Array, field: Array, slope: Array) -> None:
    """Add Aᴴ times each mode's field to its slope, with the factors that have replaced the magnitudes."""
    columns, factors = len(tile), field[-1]
    for m in range(len(field) // 2):
        real, imag = field[2 * m], field[2 * m + 1]
        for n in range(real.size):
            real[n] *= factors[n]
            imag[n] *= factors[n]
        _backward(tile, real, imag, slope[m * columns : (m + 1) * columns])


@pasted
def _floor_penalty(data: Any, x: Array, mean: float, slope: Array) -> tuple[float, float]:
    """The penalty, and its derivative by the mean field. Its slope at a fixed mean is added to `slope`."""
    field, magnitude, per_mean = data.field[-1], data.field[-1, -1], np.float32(1 / mean)
    push = np.float32(-2 * data.stiffness / mean)
    penalty = moment = 0.0
    for t in range(len(data.floor_tiles)):
        _combine(data.floor_tiles[t], x, field)
        knees = data.knees[t]
        squares = products = np.float32(0)
        for n in range(magnitude.size):
            lack = max(knees[n] - magnitude[n] * per_mean, np.float32(0))
            squares += lack * lack
            products += lack * magnitude[n]
            magnitude[n] = push * lack / magnitude[n]
        if squares > 0:
            penalty += np.float64(squares)
            moment += np.float64(products)
            _pull_back(data.floor_tiles[t], field, slope)
    return data.stiffness * penalty, 2 * data.stiffness * moment / mean**2


@loose_inner
def _smooth_minimum(rows: Any, field: Array, shares: Array, squarings: int) -> tuple[float, float]:
    """log (mean of |field|⁻ᵖ)^(−1/p) over the rows whose b is 1, and a sum.

    `shares` over that sum become its derivative by each row's magnitude.
    """
    least, total = np.float32(1e30), 0.0
    for t in range(len(rows.tiles)):
        magnitude, target = field[t, -1], rows.target[t]
        for n in range(magnitude.size):
            least = min(least, magnitude[n] if target[n] > 0 else np.float32(1e30))
    for t in range(len(rows.tiles)):
        magnitude, target, powers, part = field[t, -1], rows.target[t], shares[t], np.float32(0)
        for n in range(magnitude.size):
            powers[n] = target[n] * least / magnitude[n]
        for _ in range(squarings):
            for n in range(powers.size):
                powers[n] = max(powers[n] * powers[n], np.float32(1e-12))  # Subnormal numbers are slow.
        for n in range(magnitude.size):
            part += powers[n]
            powers[n] *= target[n] / magnitude[n]
        total += np.float64(part)
    return math.log(least) - math.log(total / rows.size) / (1 << squarings), total


@pasted
def _with_means(data: Any, x: Array, slope: Array) -> float:
    """The fit or a goal, with the floor's penalty. These need means, and so a pass each way."""
    rows, field = data.rows, data.field
    misfit = 0.0
    gain = mean = 1e-30
    for t in range(len(rows.tiles)):
        _combine(rows.tiles[t], x, field[t])
        magnitude, target, in_mean = field[t, -1], rows.target[t], rows.mean_weights[t]
        squares = products = levels = np.float32(0)
        for n in range(magnitude.size):
            length = magnitude[n]
            squares += (length - target[n]) * (length - target[n])
            products += length * target[n]
            levels += length * in_mean[n]
        misfit += np.float64(squares)
        gain += np.float64(products)
        mean += np.float64(levels)
    penalty, by_mean = _floor_penalty(data, x, mean, slope)
    value, by_magnitude, by_target = misfit / rows.size, 2 / rows.size, -2 / rows.size
    goal = data.goal
    if goal.wanted:
        logarithm = math.log(gain / rows.size)
        if goal.squarings:
            logarithm, gain = _smooth_minimum(rows, field, goal.shares, goal.squarings)
        lack = goal.aim - logarithm
        if goal.pull:
            lack = max(lack, 0.0)
            value, by_logarithm = goal.pull * lack * lack, -2 * goal.pull * lack
        else:
            value = math.exp(2 * lack)
            by_logarithm = -2 * value
        by_magnitude, by_target = 0.0, by_logarithm / gain
    own, wanted, averaged = np.float32(by_magnitude), np.float32(by_target), np.float32(by_mean)
    for t in range(len(rows.tiles)):
        magnitude, target, in_mean = field[t, -1], goal.shares[t], rows.mean_weights[t]
        for n in range(magnitude.size):
            magnitude[n] = own + (wanted * target[n] + averaged * in_mean[n]) / magnitude[n]
        _pull_back(rows.tiles[t], field[t], slope)
    return value + penalty


@loose_inner
def _objective(data: Any, x: Array, slope: Array) -> float:
    if data.goal.wanted or len(data.floor_tiles) or x.size > data.rows.tiles.shape[1]:
        value = _with_means(data, x, slope)
    else:
        value = _fit(data.rows, x, data.field, slope) / data.rows.size
        for c in range(x.size):
            slope[c] *= 2 / data.rows.size
    for c in range(x.size):
        value += data.beta * (x[c].real ** 2 + x[c].imag ** 2)
        slope[c] += 2 * data.beta * x[c]
    return value


_descend = sqp_on(_objective)


@loose_entry
def descend(data: Any, call: Any) -> tuple[float, int, int]:
    return _descend(data, call)
