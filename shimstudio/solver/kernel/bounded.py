"""BFGS on any compiled objective f(x, y) + β‖x‖², for complex x and real y within limits.

Bounds are met by construction: x = u · sinc(|u| / most) and y = reach · sin(v / reach), and the steps
are taken in p = (u, v). Quadratic forms of x enter as an augmented Lagrangian, whose multipliers the
caller updates. A "slope" s of a complex x means that the function changes by Re(sᴴ dx).
"""

import math
from typing import Any

from shimstudio._base.arrays import Array
from shimstudio.solver.kernel.compiling import inner, loose_inner

# An objective in float32 is this uncertain, relative to its size.
_NOISE = 3e-7
# BFGS is slow to enlarge H, so a step that met less curvature than expected scales all of H up.
_MOST_GROWTH = 1.2
_MOST_TRIES = 6


@loose_inner
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@inner
def _place(limits: Any, p: Array, x: Array, y: Array) -> None:
    for j in range(x.size):
        angle = math.sqrt(p[2 * j] ** 2 + p[2 * j + 1] ** 2) * limits.per_magnitude
        x[j] = complex(p[2 * j], p[2 * j + 1]) * (math.sin(angle) / angle if angle > 0 else 1.0)
    for j in range(y.size):
        y[j] = limits.reach * math.sin(p[2 * x.size + j] / limits.reach)


@inner
def _by_parameters(limits: Any, p: Array, x_slope: Array, y_slope: Array, gradient: Array) -> None:
    for j in range(x_slope.size):
        real, imag, slope = p[2 * j], p[2 * j + 1], x_slope[j]
        square = real * real + imag * imag
        angle, across, radial = math.sqrt(square) * limits.per_magnitude, 1.0, 0.0
        if angle > 0:
            across = math.sin(angle) / angle
            radial = (math.cos(angle) - across) * (real * slope.real + imag * slope.imag) / square
        gradient[2 * j] = across * slope.real + radial * real
        gradient[2 * j + 1] = across * slope.imag + radial * imag
    for j in range(y_slope.size):
        at = 2 * x_slope.size + j
        gradient[at] = y_slope[j] * math.cos(p[at] / limits.reach)


@loose_inner
def _prices(limits: Any, state: Any, work: Any) -> float:
    """What β and the packed forms add to the objective. Their slope is added to `work.x_slope`."""
    x, slope, block, products, form = work.x, work.x_slope, limits.block, work.products, work.form
    value = 0.0
    for j in range(x.size):
        value += limits.beta * (x[j].real ** 2 + x[j].imag ** 2)
        slope[j] += 2 * limits.beta * x[j]
    if not len(limits.forms):
        return value
    for i in range(block):
        for j in range(block):
            total = 0j
            for first in range(0, x.size, block):
                total += x[first + i].conjugate() * x[first + j]
            products[i * block + j], form[i * block + j] = total.real - total.imag, 0.0
    for k in range(len(limits.forms)):
        own, dual = limits.forms[k], state.duals[k]
        force = max(dual + state.stiffness * (_dot(own, products) - 1), 0.0)
        value += (force * force - dual * dual) / (2 * state.stiffness)
        if force > 0:
            for i in range(own.size):
                form[i] += force * own[i]
    for i in range(block):
        for j in range(block):
            upper, lower = form[i * block + j], form[j * block + i]
            for first in range(0, x.size, block):
                slope[first + i] += complex(upper + lower, upper - lower) * x[first + j]
    return value


@loose_inner
def _learn(inverse: Array, work: Any, length: float, promised: float) -> None:
    """Update H after a step of `length` along `work.step`, and put the next step there.

    The gradient's change gives both H·change and the next step from a single product with H.
    """
    step, bent, gradient, ahead = work.step, work.bent, work.gradient, work.trial_gradient
    curvature = length * (_dot(step, ahead) + promised)
    expected = length * length * promised
    for i in range(step.size):
        bent[i] = _dot(inverse[i], ahead) + step[i]
    if not curvature > 0.02 * expected:  # No minimum lies this way yet: take longer steps.
        for i in range(step.size):
            step[i] = _MOST_GROWTH * (step[i] - bent[i])
            row = inverse[i]
            for j in range(step.size):
                row[j] *= _MOST_GROWTH
        return
    grow = min(max(expected / curvature, 1.0), _MOST_GROWTH) if length == 1 else 1.0
    bent_ahead = grow * _dot(bent, ahead)
    stretch = 1 + (bent_ahead - grow * _dot(bent, gradient)) / curvature
    step_ahead = length * _dot(step, ahead)
    for i in range(step.size):
        along = length * (stretch * length * step[i] - grow * bent[i]) / curvature
        across, row = grow * length * step[i] / curvature, inverse[i]
        for j in range(step.size):
            row[j] = grow * row[j] + along * step[j] - across * bent[j]
        gradient[i] = grow * (step[i] - bent[i]) + (across * bent_ahead / grow - along * step_ahead / length)
    for i in range(step.size):
        step[i] = gradient[i]


@inner
def _longest(limits: Any, step: Array, first_real: int) -> float:
    """The sines repeat, so no parameter moves by more than a radian."""
    most = 1.0
    for i in range(step.size):
        most = max(most, abs(step[i]) * (limits.per_magnitude if i < first_real else 1 / limits.reach))
    return 1 / most


def descent_on(objective: Any) -> Any:
    """The compiled descent for `objective(data, x, y, x_slope, y_slope)`, which fills in both slopes."""

    @inner
    def evaluate(data: Any, limits: Any, state: Any, work: Any, p: Array, gradient: Array) -> float:
        _place(limits, p, work.x, work.y)
        value = objective(data, work.x, work.y, work.x_slope, work.y_slope)
        value += _prices(limits, state, work)
        _by_parameters(limits, p, work.x_slope, work.y_slope, gradient)
        return value

    @inner
    def descend(
        data: Any, limits: Any, state: Any, work: Any, values: Array, tolerance: float
    ) -> tuple[float, int, bool]:
        """Up to len(values) steps on `state`. Returns the objective, the steps, and whether it has ended."""
        p, inverse, step, trial = state.p, state.inverse, work.step, work.trial
        value = evaluate(data, limits, state, work, p, work.gradient)
        for i in range(p.size):
            step[i] = -_dot(inverse[i], work.gradient)
        idle = 0
        for taken in range(values.size):
            promised, size = -_dot(work.gradient, step), abs(value) + 1e-9
            idle = idle + 1 if promised < tolerance * size else 0
            if idle > 3 or not promised > 0:
                return value, taken, True
            # The objective cannot fall far below zero.
            length = min(_longest(limits, step, 2 * work.x.size), 4 * size / promised)
            for tries_left in range(_MOST_TRIES, -1, -1):
                for i in range(p.size):
                    trial[i] = p[i] + length * step[i]
                rise = evaluate(data, limits, state, work, trial, work.trial_gradient) - value
                if rise <= _NOISE * size - 1e-3 * length * promised:
                    break
                if not tries_left:
                    return value, taken, True
                shorter = 0.5 * length * promised / (rise + length * promised)
                length *= min(shorter, 0.5) if shorter > 0.1 else 0.1
            _learn(inverse, work, length, promised)
            value += rise
            values[taken] = value
            for i in range(p.size):
                p[i], work.gradient[i] = trial[i], work.trial_gradient[i]
        return value, values.size, False

    return descend
