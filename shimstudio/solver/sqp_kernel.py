"""The compiled loops of the descent under limits, in one file because Numba's cache misses edits to others.

The real parameters p are the free entries of x, or their phases and one amplitude. For a gain goal a
last parameter is the logarithm of a bound on what is spent. A is stored as float32 tiles (tile, column,
real or imaginary, TILE rows); all else is float64. A complex "slope" s of a function means that it
changes by Re(sᴴ dx).
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from shimstudio._base.arrays import Array

TILE = 256
RUNNING, CONVERGED, STUCK = 0, 1, 2
# A share of the diagonal that keeps the dual problem definite when limits are nearly parallel.
_SOFTNESS = 1e-11
# The float32 field makes the objective this uncertain, relative to its size.
_NOISE = 2e-7
# BFGS is slow to enlarge H, so a step that met less curvature than expected scales all of H up.
_MOST_GROWTH = 1.4


_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
# Python never calls the helpers, and their wrappers would double the time to compile.
_compiled = numba.njit(no_cpython_wrapper=True, **_OPTIONS)


def _cached(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder is writable: compile at each launch instead.
        return numba.njit(**_OPTIONS)(function)


@_compiled
def _clear(values: Array) -> None:
    for i in range(values.size):
        values[i] = 0


@_compiled
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@_compiled
def _add(total: Array, factor: float, part: Array) -> None:
    for i in range(total.size):
        total[i] += factor * part[i]


@_compiled
def _set(result: Array, factor: float, source: Array) -> None:
    for i in range(result.size):
        result[i] = factor * source[i]


# The objective


@_compiled
def _forward(tile: Array, x: Array, real: Array, imag: Array) -> None:
    _clear(real)
    _clear(imag)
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


@_compiled
def _backward(tile: Array, real: Array, imag: Array, slope: Array) -> None:
    for c in range(slope.size):
        along = across = np.float32(0)
        first, second = tile[c, 0], tile[c, 1]
        for n in range(real.size):
            along += first[n] * real[n] + second[n] * imag[n]
            across += first[n] * imag[n] - second[n] * real[n]
        slope[c] += complex(along, across)


@_compiled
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


@_compiled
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
        value = goal.anchor * logarithm**2 - 2 * logarithm
        by_magnitude, by_target = 0.0, 2 * (goal.anchor * logarithm - 1) / gain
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


@_compiled
def _objective(rows: Any, goal: Any, limits: Any, p: Array, work: Any, gradient: Array) -> float:
    """At p, which `work.x` must match."""
    x, slope = work.x, work.slope
    _clear(slope)
    if goal.gain or goal.stiffness > 0:
        value = _general(rows, goal, x, work.field, slope)
    else:
        value = _fit(rows, x, work.field, slope) / rows.size
        for c in range(x.size):
            slope[c] *= 2 / rows.size
    for c in range(x.size):
        value += goal.beta * (x[c].real ** 2 + x[c].imag ** 2)
        slope[c] += 2 * goal.beta * x[c]
    _by_parameters(limits, x, slope, gradient)
    if goal.gain:
        gradient[-1] = 1.0
        value += p[-1]
    return value


# Parameters and limits


@_compiled
def _place(limits: Any, p: Array, x: Array) -> None:
    free = limits.free
    for j in range(free.size):
        if limits.polar:
            x[free[j]] = math.exp(p[free.size]) * complex(math.cos(p[j]), math.sin(p[j]))
        else:
            x[free[j]] = complex(p[2 * j], p[2 * j + 1])


@_compiled
def _by_parameters(limits: Any, x: Array, slope: Array, gradient: Array) -> None:
    free = limits.free
    _clear(gradient)
    for j in range(free.size):
        if limits.polar:
            turned = slope[free[j]] * x[free[j]].conjugate()
            gradient[j] = turned.imag
            gradient[free.size] += turned.real
        else:
            gradient[2 * j], gradient[2 * j + 1] = slope[free[j]].real, slope[free[j]].imag


@_compiled
def _outer(x: Array, v: Array, block: int, products: Array) -> None:
    """The packed matrix whose dot product with a packed form F is Re Σ_s x_sᴴ F v_s."""
    _clear(products)
    for first in range(0, x.size, block):
        own, other = x[first : first + block], v[first : first + block]
        for i in range(block):
            a, b = own[i].conjugate() * (0.5 + 0.5j), other[i].conjugate() * (0.5 + 0.5j)
            row = products[i * block : (i + 1) * block]
            for j in range(block):
                row[j] += (a * other[j] + b * own[j]).real


@_compiled
def _product(limits: Any, k: int, x: Array, v: Array, products: Array) -> float:
    """Re xᴴ F v for limit k, given `_outer` of the two. Forms come first, then single magnitudes."""
    if k < len(limits.forms):
        return _dot(limits.forms[k], products)
    c = limits.free[k - len(limits.forms)]
    return limits.per_magnitude * (x[c].real * v[c].real + x[c].imag * v[c].imag)


@_compiled
def _excess(limits: Any, p: Array, work: Any, excess: Array) -> None:
    """Each limit's share less 1, at p, which `work.x` must match."""
    _outer(work.x, work.x, limits.block, work.products)
    bound = math.exp(-p[-1]) if limits.spending else 1.0
    for k in range(excess.size):
        share = _product(limits, k, work.x, work.x, work.products)
        excess[k] = share * (bound if k < limits.spending else 1.0) - 1


@_compiled
def _normal(
    limits: Any, p: Array, which: Array, weights: Array, excess: Array, work: Any, out: Array
) -> None:
    """The gradient of a weighted sum of the limits `which`."""
    x, slope, form, block = work.x, work.slope, work.products, limits.block
    _clear(slope)
    by_bound, forms = 0.0, 0
    for a in range(which.size):
        k, weight = which[a], weights[a]
        if k < limits.spending:
            by_bound -= weight * (excess[k] + 1)
            weight *= math.exp(-p[-1])
        if k >= len(limits.forms):
            c = limits.free[k - len(limits.forms)]
            slope[c] += 2 * weight * limits.per_magnitude * x[c]
        elif forms:
            _add(form, weight, limits.forms[k])
        else:
            _set(form, weight, limits.forms[k])
            forms = 1
    for i in range(block * forms):
        for j in range(block):
            entry = complex(
                form[i * block + j] + form[j * block + i], form[i * block + j] - form[j * block + i]
            )
            if entry != 0:
                for first in range(0, x.size, block):
                    slope[first + i] += entry * x[first + j]
    _by_parameters(limits, x, slope, out)
    if limits.spending:
        out[-1] = by_bound


# The quadratic subproblem, by an active set on its dual


@_compiled
def _enter(limits: Any, state: Any, work: Any, count: int, k: int) -> None:
    """Make limit k the active one number `count`, and extend the Cholesky factor of G·H·Gᵀ."""
    normal, bent, row = work.normals[count], work.bent[count], work.factor[count]
    work.active[count], work.trial_duals[count] = k, 1.0
    one = slice(count, count + 1)
    _normal(limits, state.p, work.active[one], work.trial_duals[one], work.excess, work, normal)
    _clear(bent)
    first, last = normal.size, 0
    for i in range(normal.size):  # The limit on one magnitude has only two entries.
        if normal[i] != 0:
            first, last = min(first, i), i + 1
            _add(bent, normal[i], state.inverse[i])
    for a in range(count):
        inner = _dot(normal[first:last], work.bent[a, first:last])
        row[a] = (inner - _dot(row[:a], work.factor[a])) / work.factor[a, a]
    own = _dot(normal, bent)
    row[count] = math.sqrt(max(own - _dot(row[:count], row), 0.0) + _SOFTNESS * abs(own) + 1e-100)
    work.wanted[count] = work.excess[k] + _dot(normal, work.free_step)
    work.duals[count] = state.duals[k]


@_compiled
def _leave(work: Any, count: int, gone: int) -> None:
    factor = work.factor
    for a in range(gone, count - 1):
        work.active[a], work.duals[a], work.wanted[a] = (
            work.active[a + 1],
            work.duals[a + 1],
            work.wanted[a + 1],
        )
        _set(work.normals[a], 1.0, work.normals[a + 1])
        _set(work.bent[a], 1.0, work.bent[a + 1])
        _set(factor[a, : a + 2], 1.0, factor[a + 1])
    for a in range(gone, count - 1):  # Rotations make the factor triangular again.
        length = math.hypot(factor[a, a], factor[a, a + 1])
        cos, sin = factor[a, a] / length, factor[a, a + 1] / length
        for b in range(a, count - 1):
            left, right = factor[b, a], factor[b, a + 1]
            factor[b, a], factor[b, a + 1] = cos * left + sin * right, cos * right - sin * left


@_compiled
def _solve(factor: Array, count: int, values: Array) -> float:
    """Replace r by S⁻¹r, given the Cholesky factor of S. Returns rᵀS⁻¹r."""
    for a in range(count):
        values[a] = (values[a] - _dot(values[:a], factor[a])) / factor[a, a]
    size = _dot(values[:count], values)
    for a in range(count - 1, -1, -1):
        values[a] /= factor[a, a]
        _add(values[:a], -values[a], factor[a])
    return size


@_compiled
def _settle(work: Any, count: int) -> int:
    """Solve for the active multipliers, dropping limits whose multiplier would turn negative."""
    duals, trial = work.duals, work.trial_duals
    while True:
        _set(trial[:count], 1.0, work.wanted)
        _solve(work.factor, count, trial)
        length, gone = 1.0, -1
        for a in range(count):
            if trial[a] < 0 and duals[a] <= length * (duals[a] - trial[a]):
                length, gone = duals[a] / (duals[a] - trial[a]), a
        for a in range(count):
            duals[a] = max(duals[a] + length * (trial[a] - duals[a]), 0.0)
        if gone < 0:
            return count
        _leave(work, count, gone)
        count -= 1


@_compiled
def _predict(limits: Any, p: Array, work: Any) -> None:
    """The linearised excess of each limit after the step, into `work.trial_excess`."""
    x, move, step, free = work.x, work.slope, work.step, limits.free
    _clear(move)
    for j in range(free.size):
        if limits.polar:
            move[free[j]] = x[free[j]] * complex(step[free.size], step[j])
        else:
            move[free[j]] = complex(step[2 * j], step[2 * j + 1])
    _outer(x, move, limits.block, work.products)
    bound = math.exp(-p[-1]) if limits.spending else 1.0
    for k in range(work.excess.size):
        change = 2 * _product(limits, k, x, move, work.products)
        if k < limits.spending:
            change = change * bound - (work.excess[k] + 1) * step[-1]
        work.trial_excess[k] = work.excess[k] + change


@_compiled
def _subproblem(limits: Any, state: Any, work: Any) -> Any:
    """The step d that lowers gᵀd + ½dᵀH⁻¹d within the linearised limits. Returns how many are active."""
    for i in range(state.p.size):
        work.free_step[i] = -_dot(state.inverse[i], work.gradient)
    count = np.int64(0)
    for k in range(state.duals.size):
        if state.duals[k] > 0:
            _enter(limits, state, work, count, k)
            state.duals[k] = 0.0
            count += 1
    for rounds_left in range(40 + work.active.size, -1, -1):
        count = _settle(work, count)
        _set(work.step, 1.0, work.free_step)
        for a in range(count):
            _add(work.step, -work.duals[a], work.bent[a])
        if not state.duals.size or not rounds_left:
            break
        _predict(limits, state.p, work)
        for a in range(count):
            work.trial_excess[work.active[a]] = 0.0
        before = count
        for _ in range(min(2 + count // 2, work.active.size - count)):
            worst, most = -1, 1e-9
            for k in range(state.duals.size):
                if work.trial_excess[k] > most:
                    worst, most = k, work.trial_excess[k]
            if worst < 0:
                break
            work.trial_excess[worst] = 0.0
            _enter(limits, state, work, count, worst)
            count += 1
        if count == before:
            break
    for a in range(count):
        state.duals[work.active[a]] = work.duals[a]
    return count


# The descent


@_compiled
def _correct(limits: Any, state: Any, work: Any, count: int, most: float) -> None:
    """The second-order step that brings the active limits back from their curvature, if it is small."""
    trial, duals = work.trial, work.trial_duals
    _clear(work.correction)
    _clear(work.correction_force)
    if not count:
        return
    _set(trial, 1.0, state.p)
    _add(trial, 1.0, work.step)
    _place(limits, trial, work.x)
    _outer(work.x, work.x, limits.block, work.products)
    for a in range(count):
        k = work.active[a]
        bound = math.exp(-trial[-1]) if k < limits.spending else 1.0
        duals[a] = _product(limits, k, work.x, work.x, work.products) * bound - 1
    if _solve(work.factor, count, duals) < most:
        for a in range(count):
            _add(work.correction, -duals[a], work.bent[a])
            _add(work.correction_force, -duals[a], work.normals[a])


@_compiled
def _overdraft(prices: Array, excess: Array) -> float:
    total = 0.0
    for k in range(excess.size):
        total += prices[k] * max(excess[k], 0.0)
    return total


@_compiled
def _learn(inverse: Array, step: Array, force: Array, change: Array, bent: Array, most_growth: float) -> None:
    """The BFGS update of H, for a step with H⁻¹·step = force and this change of gradient.

    Where the curvature is low or negative, H is only stretched along the step. Powell's damping, which
    keeps part of the change, lets H grow without bound in a long curved valley.
    """
    expected, curvature = _dot(step, force), _dot(step, change)
    if not expected > 0:
        return
    if curvature < 0.2 * expected:
        _set(change, 0.2, force)
        curvature = 0.2 * expected
    grow = min(max(expected / curvature, 1.0), most_growth)
    for i in range(step.size):
        bent[i] = grow * _dot(inverse[i], change)
    stretch = 1 + _dot(bent, change) / curvature
    for i in range(step.size):
        along, across, row = (stretch * step[i] - bent[i]) / curvature, step[i] / curvature, inverse[i]
        for j in range(step.size):
            row[j] = grow * row[j] + along * step[j] - across * bent[j]


@_compiled
def _longest(limits: Any, p: Array, work: Any) -> float:
    """Linearised limits and phases say nothing about steps as long as x itself."""
    size = _dot(work.step, work.step)
    if limits.polar:
        return min(1.0, math.sqrt(p.size / size), 0.5 / abs(work.step[limits.free.size]))
    reach = 0.0
    for c in range(work.x.size):
        reach += work.x[c].real ** 2 + work.x[c].imag ** 2
    return min(1.0, math.sqrt(reach / size))


@_cached
def descend(
    rows: Any, goal: Any, limits: Any, state: Any, work: Any, path: Array, tolerance: float
) -> tuple[float, int, int]:
    """Take up to len(path) steps on `state`, writing each x to `path`.

    Returns the objective, the steps taken and the status. The line search lowers the objective plus a
    price on each limit's excess, along the arc p + t·step + t²·correction.
    """
    p, trial, force = state.p, work.trial, work.force
    _place(limits, p, work.x)
    value = _objective(rows, goal, limits, p, work, work.gradient)
    _excess(limits, p, work, work.excess)
    idle = 0
    for taken in range(len(path)):
        count = _subproblem(limits, state, work)
        _set(force, -1.0, work.gradient)
        for a in range(count):
            _add(force, -work.duals[a], work.normals[a])
        worst = 0.0
        for k in range(state.duals.size):
            state.prices[k] = max(1.2 * state.duals[k], (state.prices[k] + state.duals[k]) / 2)
            worst = max(worst, work.excess[k])
        overdraft = _overdraft(state.prices, work.excess)
        promised = overdraft - _dot(work.gradient, work.step)
        size = 1.0 if goal.gain else value + 1e-9
        if not promised > 0 or (promised < tolerance * size and worst < 10 * tolerance):
            return value, taken, CONVERGED if promised > -_NOISE * size and worst < 1e-5 else STUCK
        length = _longest(limits, p, work)
        _correct(limits, state, work, count, _dot(force, work.step))
        for tries_left in range(9, -1, -1):
            _set(trial, 1.0, p)
            _add(trial, length, work.step)
            _add(trial, length * length, work.correction)
            _place(limits, trial, work.x)
            trial_value = _objective(rows, goal, limits, trial, work, work.trial_gradient)
            _excess(limits, trial, work, work.trial_excess)
            rise = trial_value + _overdraft(state.prices, work.trial_excess) - value - overdraft
            if rise <= _NOISE * size - 0.01 * length * promised:
                break
            if not tries_left:
                _place(limits, p, work.x)
                return value, taken, STUCK
            shorter = 0.5 * length * promised / (rise + length * promised)
            length *= min(shorter, 0.5) if shorter > 0.1 else 0.1
        _normal(limits, trial, work.active[:count], work.duals, work.trial_excess, work, work.change)
        _add(work.change, 1.0, work.trial_gradient)
        _add(work.change, 1.0, force)
        _set(force, length, force)
        _add(force, length * length, work.correction_force)
        _set(work.step, 1.0, trial)
        _add(work.step, -1.0, p)
        _learn(
            state.inverse, work.step, force, work.change, work.free_step, _MOST_GROWTH if length == 1 else 1.0
        )
        value = trial_value
        _set(p, 1.0, trial)
        _set(work.gradient, 1.0, work.trial_gradient)
        _set(work.excess, 1.0, work.trial_excess)
        for c in range(work.x.size):
            path[taken, c] = work.x[c]
        idle = idle + 1 if rise > -_NOISE * size or length < 0.02 else 0
        if idle > 5:
            return value, taken + 1, STUCK
    return value, len(path), RUNNING


@_cached
def scout(rows: Any, goal: Any, limits: Any, state: Any, work: Any, path: Array, batch: Any) -> None:
    """Descend from each p in `batch.points`, in place, all with one first H."""
    for run in range(len(batch.points)):
        _set(state.p, 1.0, batch.points[run])
        for i in range(state.p.size):
            _set(state.inverse[i], 1.0, batch.inverse[i])
        _clear(state.duals)
        _clear(state.prices)
        batch.values[run] = descend(rows, goal, limits, state, work, path, batch.tolerance)[0]
        _set(batch.points[run], 1.0, state.p)
