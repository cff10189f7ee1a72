"""The fit or the gain, with the floor's penalty, and their gradient."""

import math
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.solver.kernel.compiling import loose_inner, pasted
from shimstudio.solver.kernel.sqp.arrays import clear
from shimstudio.solver.kernel.sqp.limits import (
    by_parameters,
)

TILE = 256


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
    """Σ(|Ax| − b)², with half its slope, in one pass."""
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


@pasted
def _general(rows: Any, goal: Any, x: Array, field: Array, slope: Array) -> float:
    """The fit or the gain, and the floor's penalty. These need means, and so a pass each way."""
    misfit = gain = mean = 0.0
    for t in range(len(rows.tiles)):
        real, imag, magnitude = field[t, 0], field[t, 1], field[t, 2]
        _forward(rows.tiles[t], x, real, imag)
        target, inverse = rows.target[t], rows.inverse_target[t]
        squares = products = levels = np.float32(0)
        for n in range(real.size):
            length = np.sqrt(real[n] * real[n] + imag[n] * imag[n] + np.float32(1e-30))
            magnitude[n] = length
            squares += (length - target[n]) * (length - target[n])
            products += length * target[n]
            levels += length * inverse[n]
        misfit += np.float64(squares)
        gain += np.float64(products)
        mean += np.float64(levels)
    per_mean, knee = np.float32(rows.bright / mean if mean > 0 else 0.0), np.float32(goal.knee)
    penalty = moment = 0.0
    for t in range(len(rows.tiles)):
        magnitude, inverse, watched = field[t, 2], rows.inverse_target[t], rows.watched[t]
        squares = products = np.float32(0)
        for n in range(magnitude.size):
            level = magnitude[n] * inverse[n] * per_mean
            lack = max(knee * watched[n] - level, np.float32(0))
            squares += lack * lack
            products += lack * level
        penalty += np.float64(squares)
        moment += np.float64(products)
    value, by_magnitude, by_target = misfit / rows.size, 2 / rows.size, -2 / rows.size
    if goal.gain:
        gain += 1e-30
        logarithm = math.log(gain / rows.size)
        over = max(logarithm - goal.ceiling, 0.0)
        value = goal.anchor * logarithm**2 + over**2 - 2 * logarithm
        by_magnitude, by_target = 0.0, 2 * (goal.anchor * logarithm + over - 1) / gain
    own, wanted = np.float32(by_magnitude), np.float32(by_target)
    push, mean_lack = (
        np.float32(2 * goal.stiffness * per_mean / rows.bright),
        np.float32(moment / rows.bright),
    )
    for t in range(len(rows.tiles)):
        real, imag, magnitude = field[t, 0], field[t, 1], field[t, 2]
        target, inverse, watched = rows.target[t], rows.inverse_target[t], rows.watched[t]
        for n in range(real.size):
            lack = max(knee * watched[n] - magnitude[n] * inverse[n] * per_mean, np.float32(0))
            factor = own + (wanted * target[n] + push * inverse[n] * (mean_lack - lack)) / magnitude[n]
            real[n] *= factor
            imag[n] *= factor
        _backward(rows.tiles[t], real, imag, slope)
    return value + goal.stiffness * penalty / rows.bright


@loose_inner
def objective(rows: Any, goal: Any, limits: Any, p: Array, work: Any, gradient: Array) -> float:
    """At p, which `work.x` must match."""
    x, slope = work.x, work.slope
    clear(slope)
    if goal.gain or goal.stiffness > 0:
        value = _general(rows, goal, x, work.field, slope)
    else:
        value = _fit(rows, x, work.field, slope) / rows.size
        for c in range(x.size):
            slope[c] *= 2 / rows.size
    for c in range(x.size):
        value += goal.beta * (x[c].real ** 2 + x[c].imag ** 2)
        slope[c] += 2 * goal.beta * x[c]
    by_parameters(limits, x, slope, gradient)
    if goal.gain:
        gradient[-1] = 1.0
        value += p[-1]
    return value
