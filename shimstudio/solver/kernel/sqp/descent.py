"""The loop of steps: the line search, and the update of H."""

import math
from typing import Any

from shimstudio._base.arrays import Array
from shimstudio.solver.kernel.compiling import loose_entry, loose_inner, pasted
from shimstudio.solver.kernel.sqp.arrays import add, assign, clear, dot
from shimstudio.solver.kernel.sqp.limits import (
    measure_excess,
    outer,
    place,
    product,
    weighted_normal,
)
from shimstudio.solver.kernel.sqp.objective import objective
from shimstudio.solver.kernel.sqp.subproblem import solve_factored, subproblem

RUNNING, CONVERGED, STUCK = 0, 1, 2
# The float32 field makes the objective this uncertain, relative to its size.
_NOISE = 2e-7
# BFGS is slow to enlarge H, so a step that met less curvature than expected scales all of H up.
_MOST_GROWTH = 1.4


@loose_inner
def _correct(limits: Any, state: Any, work: Any, count: int, most: float) -> None:
    """The second-order step that brings the active limits back from their curvature, if it is small."""
    trial, duals = work.trial, work.trial_duals
    clear(work.correction)
    clear(work.correction_force)
    if not count:
        return
    assign(trial, 1.0, state.p)
    add(trial, 1.0, work.step)
    place(limits, trial, work.x)
    outer(work.x, work.x, limits.block, work.products)
    for a in range(count):
        k = work.active[a]
        bound = math.exp(-trial[-1]) if k < limits.spending else 1.0
        duals[a] = product(limits, k, work.x, work.x, work.products) * bound - 1
    if solve_factored(work.factor, count, duals) < most:
        for a in range(count):
            add(work.correction, -duals[a], work.bent[a])
            add(work.correction_force, -duals[a], work.normals[a])


@loose_inner
def _overdraft(prices: Array, excess: Array) -> float:
    total = 0.0
    for k in range(excess.size):
        total += prices[k] * max(excess[k], 0.0)
    return total


@loose_inner
def _learn(inverse: Array, step: Array, force: Array, change: Array, bent: Array, most_growth: float) -> None:
    """The BFGS update of H, for a step with H⁻¹·step = force and this change of gradient.

    Where the curvature is low or negative, H is only stretched along the step. Powell's damping, which
    keeps part of the change, lets H grow without bound in a long curved valley.
    """
    expected, curvature = dot(step, force), dot(step, change)
    if not expected > 0:
        return
    if curvature < 0.2 * expected:
        assign(change, 0.2, force)
        curvature = 0.2 * expected
    grow = min(max(expected / curvature, 1.0), most_growth)
    for i in range(step.size):
        bent[i] = grow * dot(inverse[i], change)
    stretch = 1 + dot(bent, change) / curvature
    for i in range(step.size):
        along, across, row = (stretch * step[i] - bent[i]) / curvature, step[i] / curvature, inverse[i]
        for j in range(step.size):
            row[j] = grow * row[j] + along * step[j] - across * bent[j]


@loose_inner
def _longest(limits: Any, p: Array, work: Any) -> float:
    """Linearised limits and phases say nothing about steps as long as x itself."""
    size = dot(work.step, work.step)
    if limits.polar:
        return min(1.0, math.sqrt(p.size / size), 0.5 / abs(work.step[limits.free.size]))
    reach = 0.0
    for c in range(work.x.size):
        reach += work.x[c].real ** 2 + work.x[c].imag ** 2
    return min(1.0, math.sqrt(reach / size))


@pasted
def _descend(
    rows: Any, goal: Any, limits: Any, state: Any, work: Any, path: Array, tolerance: float
) -> tuple[float, int, int]:
    """Take up to len(path) steps on `state`, writing each x to `path`.

    Returns the objective, the steps taken and the status. The line search lowers the objective plus a
    price on each limit's excess, along the arc p + t·step + t²·correction.
    """
    p, trial, force = state.p, work.trial, work.force
    place(limits, p, work.x)
    value = objective(rows, goal, limits, p, work, work.gradient)
    measure_excess(limits, p, work, work.excess)
    idle = 0
    for taken in range(len(path)):
        count = subproblem(limits, state, work)
        assign(force, -1.0, work.gradient)
        for a in range(count):
            add(force, -work.duals[a], work.normals[a])
        worst = 0.0
        for k in range(state.duals.size):
            state.prices[k] = max(1.2 * state.duals[k], (state.prices[k] + state.duals[k]) / 2)
            worst = max(worst, work.excess[k])
        overdraft = _overdraft(state.prices, work.excess)
        promised = overdraft - dot(work.gradient, work.step)
        size = 1.0 if goal.gain else value + 1e-9
        if not promised > 0 or (promised < tolerance * size and worst < 10 * tolerance):
            return value, taken, CONVERGED if promised > -_NOISE * size and worst < 1e-5 else STUCK
        length = _longest(limits, p, work)
        _correct(limits, state, work, count, dot(force, work.step))
        for tries_left in range(9, -1, -1):
            assign(trial, 1.0, p)
            add(trial, length, work.step)
            add(trial, length * length, work.correction)
            place(limits, trial, work.x)
            trial_value = objective(rows, goal, limits, trial, work, work.trial_gradient)
            measure_excess(limits, trial, work, work.trial_excess)
            rise = trial_value + _overdraft(state.prices, work.trial_excess) - value - overdraft
            if rise <= _NOISE * size - 0.01 * length * promised:
                break
            if not tries_left:
                place(limits, p, work.x)
                return value, taken, STUCK
            shorter = 0.5 * length * promised / (rise + length * promised)
            length *= min(shorter, 0.5) if shorter > 0.1 else 0.1
        weighted_normal(limits, trial, work.active[:count], work.duals, work.trial_excess, work, work.change)
        add(work.change, 1.0, work.trial_gradient)
        add(work.change, 1.0, force)
        assign(force, length, force)
        add(force, length * length, work.correction_force)
        assign(work.step, 1.0, trial)
        add(work.step, -1.0, p)
        _learn(
            state.inverse, work.step, force, work.change, work.free_step, _MOST_GROWTH if length == 1 else 1.0
        )
        value = trial_value
        assign(p, 1.0, trial)
        assign(work.gradient, 1.0, work.trial_gradient)
        assign(work.excess, 1.0, work.trial_excess)
        for c in range(work.x.size):
            path[taken, c] = work.x[c]
        idle = idle + 1 if rise > -_NOISE * size or length < 0.02 else 0
        if idle > 5:
            return value, taken + 1, STUCK
    return value, len(path), RUNNING


@loose_entry
def descend(
    rows: Any, goal: Any, limits: Any, state: Any, work: Any, path: Array, batch: Any
) -> tuple[float, int, int]:
    """Go on from `state`. Or if the batch has points, descend from each in place, all with one first H.

    One function does both, as a second would take a third as long again to compile.
    """
    outcome = 0.0, 0, RUNNING
    for run in range(max(len(batch.points), 1)):
        if len(batch.points):
            assign(state.p, 1.0, batch.points[run])
            for i in range(state.p.size):
                assign(state.inverse[i], 1.0, batch.inverse[i])
            clear(state.duals)
            clear(state.prices)
        outcome = _descend(rows, goal, limits, state, work, path, batch.tolerance)
        if len(batch.points):
            batch.values[run] = outcome[0]
            assign(batch.points[run], 1.0, state.p)
    return outcome
