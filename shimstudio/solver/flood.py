"""The cost with a zero of the field pinned at each node of a graph, filled in by a priority flood."""

from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.solver.pins import STEPS_PER_MOVE, PinnedGs, damping, in_basis
from shimstudio.solver.problem import Problem


class _FloodState(NamedTuple):
    """What the kernel reads and fills. `points` has each node's y, and `updates` the GS step from there.

    `tally` counts the entries of `frontier`, and those of `order`, the nodes that were continued from.
    """

    rows: Array
    fixed: Array
    damping: Array
    neighbours: Array
    points: Array
    updates: Array
    costs: Array
    parents: Array
    frontier: Array
    order: Array
    tally: Array


class Flood:
    """Starts from x with the zero at the node `first`, and always continues from the cheapest node so far.

    `rows` (nodes, channels) are like those of A. `neighbours` (nodes, sides) has −1 where there is none.
    The caller calls `advance` until `done`.
    """

    def __init__(self, problem: Problem, rows: Array, neighbours: Array, first: int, x: Array) -> None:
        from shimstudio.solver import kernel

        self._problem, count = problem, len(rows)
        self._step, self._work = np.empty(problem.rank, complex), problem.new_work()
        basis_rows, fixed = in_basis(problem, rows)
        reached = np.append(basis_rows.any(axis=1), False)  # The free channels have no field on the others.
        self._state = state = _FloodState(
            basis_rows,
            fixed,
            damping(problem),
            np.ascontiguousarray(np.where(reached[neighbours], neighbours, -1), np.int64),
            np.zeros((count, problem.rank), complex),
            np.zeros((count, problem.rank), complex),
            np.full(count, np.nan),
            np.full(count, -1, np.int64),
            np.full(count, first, np.int64),
            np.zeros(count, np.int64),
            np.array([1, 0], np.int64),
        )
        pinned = PinnedGs(problem, rows[[first]], np.zeros(1)).run(x, STEPS_PER_MOVE)
        state.points[first] = problem.to_basis(pinned)
        state.costs[first] = kernel.evaluate(
            problem.basis, state.points[first], state.updates[first], True, self._work
        )

    @property
    def done(self) -> bool:
        return not self._state.tally[0]

    @property
    def costs(self) -> Array:
        """(nodes,), with NaN where the flood has not been."""
        return self._state.costs * self._problem.unit**2

    @property
    def order(self) -> Array:
        """The nodes that it has continued from, in turn."""
        return self._state.order[: self._state.tally[1]]

    def advance(self) -> None:
        """Fill in as many nodes as take a moment."""
        from shimstudio.solver.flood_kernel import fill

        checkpoint()
        count = max(1, self._problem.steps_per_call // STEPS_PER_MOVE)
        fill(self._problem.basis, self._state, STEPS_PER_MOVE, count, self._step, self._work)

    def path_to(self, node: int) -> Array:
        """The nodes from the first to `node`."""
        nodes = [node]
        while (parent := int(self._state.parents[nodes[-1]])) >= 0:
            nodes.append(parent)
        return np.array(nodes[::-1])

    def x_at(self, nodes: Array) -> Array:
        """(nodes, columns): x with the zero at each of them."""
        return self._problem.from_basis(self._state.points[nodes])
