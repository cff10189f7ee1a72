"""The compiled loop of `flood.py`. It is cached apart from the GS kernel, whose pass it calls."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.solver.kernel.compiling import entry, fingerprint, inner
from shimstudio.solver.kernel.sweep import evaluate

_entry = partial(entry, key=fingerprint(Path(__file__), Path(__file__).with_name("flood.py")))


@inner
def _zero_field(row: Array, fixed: complex, damping: Array, step: Array, y: Array) -> None:
    """Set y to `step`, corrected so that each mode's field is 0 on `row`."""
    stiffness = 0.0
    for c in range(row.size):
        stiffness += damping[c] * (row[c].real ** 2 + row[c].imag ** 2)
    for first in range(0, y.size, row.size):
        field = fixed
        for c in range(row.size):
            field += row[c] * step[first + c]
        for c in range(row.size):
            y[first + c] = step[first + c] - row[c].conjugate() * field * (damping[c] / stiffness)


@_entry
def fill(basis: Any, state: Any, steps: int, count: int, step: Array, work: Array) -> None:
    """Continue the flood from `count` more nodes, or until its frontier is empty."""
    frontier, costs, tally = state.frontier, state.costs, state.tally
    for _ in range(count):
        if tally[0] == 0:
            return
        cheapest = 0
        for place in range(1, tally[0]):
            if costs[frontier[place]] < costs[frontier[cheapest]]:
                cheapest = place
        node = frontier[cheapest]
        tally[0] -= 1
        frontier[cheapest] = frontier[tally[0]]
        state.order[tally[1]] = node
        tally[1] += 1
        for side in range(state.neighbours.shape[1]):
            other = state.neighbours[node, side]
            if other < 0 or not np.isnan(costs[other]):
                continue
            y, cost = state.points[other], 0.0
            # The last pass of a node left its next GS step, from which all its neighbours begin.
            for c in range(step.size):
                step[c] = state.updates[node, c]
            for _ in range(steps):
                _zero_field(state.rows[other], state.fixed[other], state.damping, step, y)
                cost = evaluate(basis, y, step, np.bool_(True), work)
            for c in range(step.size):
                state.updates[other, c] = step[c]
            costs[other], state.parents[other] = cost if np.isfinite(cost) else np.inf, node
            frontier[tally[0]] = other
            tally[0] += 1
