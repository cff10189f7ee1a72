"""Sequential quadratic programming under quadratic limits: the set-up and the loop round the kernel.

Each step d lowers gᵀd + ½dᵀH⁻¹d within the linearised limits, where g is the objective's gradient and H
a damped BFGS estimate of the Lagrangian's inverse Hessian. Nocedal and Wright, "Numerical
Optimization", chapter 18.
"""

import math
import threading
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.solver.limits import Constraints, pull_inside
from shimstudio.solver.problem import Problem
from shimstudio.solver.records import Batch, Goal, PackedLimits, State, TiledRows, Work, aligned_zeros

MAX_STEPS = 3000
# A descent ends when a step promises less than this share of the objective. Searches can do with less.
TOLERANCE, ROUGH = 2e-8, 3e-6
# Multiplications per kernel call, which then takes about 10 ms.
_WORK_PER_CALL = 20_000_000
_TILES_PER_COPY = 32
# A share of the mean eigenvalue of AᴴA that keeps the first H finite.
_LEAST_DAMPING = 1e-4
_SCOUT_STEPS, _SAMPLE_ROWS_PER_UNKNOWN = 300, 24


class Penalty(NamedTuple):
    """stiffness · mean(max(0, knee − u)²) over the rows with b > 0, where u is |Ax|/b over its mean.

    With `rows`, all others count as 0 in that mean.
    """

    knee: float = 0.0
    stiffness: float = 0.0
    rows: Array | None = None


NO_PENALTY = Penalty()


class _Tiled(NamedTuple):
    """The kernel's x is the problem's x over `scale`. `gram` is AᴴA/N of the free columns, in its units."""

    rows: TiledRows
    scale: float
    gram: Array
    order: Array


_tiled: WeakKeyDictionary[Problem, _Tiled] = WeakKeyDictionary()


def _alone(tolerance: float) -> Batch:
    """For a descent that goes on from its state."""
    return Batch(np.empty((0, 0)), np.empty(0), np.empty((0, 0)), float(tolerance))


def _tile(problem: Problem) -> _Tiled:
    from shimstudio.solver.kernel.sqp import TILE

    to_basis = problem.row_data.to_basis
    strength = float(np.linalg.norm(to_basis))
    count = -(-problem.rows // TILE)
    tiles = aligned_zeros(count, problem.columns, 2, TILE)
    # In steps of the golden ratio, so that any run of tiles is an even sample of the rows.
    order = np.argsort(np.arange(problem.rows) * ((math.sqrt(5) - 1) / 2) % 1)
    for first in range(0, count, _TILES_PER_COPY):
        checkpoint()
        part = problem.matrix[order[first * TILE : (first + _TILES_PER_COPY) * TILE]]
        padded = np.zeros((-(-len(part) // TILE) * TILE, problem.columns), np.complex64)
        np.multiply(part, 1 / strength, out=padded[: len(part)], casting="same_kind")
        planes = padded.view(np.float32).reshape(-1, TILE, problem.columns, 2)
        tiles[first : first + len(planes)] = planes.transpose(0, 2, 3, 1)
    target, inverse, watched = aligned_zeros(3, count, TILE)
    target.ravel()[: problem.rows] = problem.target[order] / problem.unit
    np.divide(1, target, out=inverse, where=target > 1e-12)
    watched[inverse > 0] = 1
    rows = TiledRows(tiles, target, inverse, watched, problem.rows, max(1, int(np.count_nonzero(inverse))))
    return _Tiled(rows, problem.unit / strength, to_basis.conj().T @ to_basis / strength**2, order)


class Descent:
    """Descents on one problem under its limits, the floor aside. Serves several threads at once."""

    def __init__(self, problem: Problem, constraints: Constraints) -> None:
        self.problem, self.constraints = problem, constraints
        if problem not in _tiled:
            _tiled[problem] = _tile(problem)
        self._rows, self._scale, self._gram, self._order = _tiled[problem]
        self._gain = constraints.gain_per is not None
        # Without fixed values a gain is the same at every scale, so caps only set the scale afterwards.
        self._scale_free = self._gain and not problem.fixed_x.any()
        self._beta = 0.0 if self._gain else problem.beta * (self._scale / problem.unit) ** 2
        free, polar = len(problem.free), constraints.equal_magnitudes
        forms = constraints.spending
        if not self._scale_free:
            forms = np.concatenate([forms, constraints.caps]) if self._gain else constraints.caps
        magnitude = None if self._scale_free else constraints.max_magnitude
        block = forms.shape[-1]
        self._limits = PackedLimits(
            np.array(problem.free, np.int64),
            bool(polar),
            forms.reshape(len(forms), block**2) * self._scale**2,
            block,
            len(constraints.spending),
            0.0 if magnitude is None else (self._scale / magnitude) ** 2,
        )
        self._count = len(forms) + (0 if magnitude is None else 1 if polar else free)
        self._size = (free + 1 if polar else 2 * free) + self._gain
        self._most_active = min(self._count, self._size + 2)
        work = problem.matrix.size + 2 * forms.size + self._size**2 * (2 + self._most_active // 4)
        self._steps_per_call = min(max(_WORK_PER_CALL // work, 2), 1000)
        self._local = threading.local()

    def run(
        self,
        start: Array,
        penalty: Penalty = NO_PENALTY,
        whole_path: bool = False,
        max_steps: int = MAX_STEPS,
        tolerance: float = TOLERANCE,
    ) -> tuple[float, list[Array]]:
        """The last objective, and the iterates after `start` or only the last. All meet the limits.

        The objective includes the penalty. It is positive, and without one proportional to the score.
        """
        from shimstudio.solver.kernel import sqp as compiled

        problem, work = self.problem, self._work()
        work.x[:] = start / self._scale
        rows, goal = self._watching(penalty.rows), self._goal(penalty)
        state = self._first_state(goal, work)
        steps, stuck_at, path = 0, math.inf, []
        while True:
            checkpoint()
            part = np.empty((min(self._steps_per_call, max_steps - steps), problem.columns), complex)
            value, taken, status = compiled.descend(
                rows, goal, self._limits, state, work, part, _alone(tolerance)
            )
            steps += taken
            if whole_path:
                path += [self._reported(x) for x in part[:taken]]
            if status == compiled.STUCK and abs(value - stuck_at) > 1e-6 * abs(value):
                stuck_at, state = value, self._first_state(goal, work)  # H has gone bad, or else rounding.
            elif status != compiled.RUNNING or steps >= max_steps:
                return math.exp(min(value, 700)) if self._gain else value, path or [self._reported(work.x)]

    @property
    def is_small(self) -> bool:
        """Whether whole descents fit between two checkpoints, so that `scout` can make many in one call."""
        return self._steps_per_call >= _SCOUT_STEPS // 2

    def scout(self, starts: Array, penalty: Penalty, sample: int | None = None) -> tuple[Array, Array]:
        """Rough minima from `starts` (runs, columns): their objectives, and x, which may be just outside.

        On a small problem Python would take longer than a descent, so the kernel makes many at once.
        `sample` is a seed that picks a few rows to stand for all.
        """
        from shimstudio.solver.kernel import sqp as compiled

        problem, work, free = self.problem, self._work(), self.problem.free
        if self._gain or not self.is_small:
            runs = [
                self.run(pull_inside(problem, self.constraints, x), penalty, tolerance=ROUGH) for x in starts
            ]
            return np.array([value for value, _ in runs]), np.array([path[-1] for _, path in runs])
        rows, goal = self._rows if sample is None else self._sample(sample), self._goal(penalty)
        work.x[:] = pull_inside(problem, self.constraints, starts[0]) / self._scale
        inverse = self._first_state(goal, work).inverse
        points, values = self._parameters(starts[:, free] / self._scale), np.empty(len(starts))
        state, path = self._blank_state(), np.empty((_SCOUT_STEPS, problem.columns), complex)
        count = self._steps_per_call // 50
        for first in range(0, len(points), count):
            checkpoint()
            part = slice(first, first + count)
            batch = Batch(points[part], values[part], inverse, ROUGH if sample is None else 100 * ROUGH)
            compiled.descend(rows, goal, self._limits, state, work, path, batch)
        x = np.tile(problem.fixed_x, (len(points), 1))
        entries = np.exp(points[:, -1:] + 1j * points[:, :-1]) if self._limits.polar else points.view(complex)
        x[:, free] = self._scale * entries
        return values, x

    def _watching(self, chosen: Array | None) -> TiledRows:
        if chosen is None:
            return self._rows
        watched = self._rows.watched.copy()
        watched.ravel()[: len(self._order)] *= np.isin(self._order, chosen)
        return self._rows._replace(watched=watched)

    def _sample(self, seed: int) -> TiledRows:
        rows, tile = self._rows, self._rows.tiles.shape[-1]
        whole, tiles = rows.size // tile, -(-_SAMPLE_ROWS_PER_UNKNOWN * self._size // tile)
        if whole <= tiles:
            return rows
        first = seed % (whole - tiles + 1)
        part = slice(first, first + tiles)
        inverse = rows.inverse_target[part]
        bright = max(1, int(np.count_nonzero(inverse)))
        return TiledRows(
            rows.tiles[part], rows.target[part], inverse, rows.watched[part], inverse.size, bright
        )

    def _parameters(self, entries: Array) -> Array:
        """p, without a gain goal's bound, for free entries of shape (…, free)."""
        if not self._limits.polar:
            return np.ascontiguousarray(entries).view(float)
        amplitude = np.abs(entries).mean(-1, keepdims=True)
        # In another memory order the kernel would be compiled once more.
        return np.ascontiguousarray(np.concatenate([np.angle(entries), np.log(amplitude + 1e-300)], -1))

    def _goal(self, penalty: Penalty) -> Goal:
        # Fixed values set the scale themselves. But where their phase does harm, a descent would outgrow
        # them without end, and not turn to match them.
        anchor = 1.0 if self._scale_free else 1e-7
        held = np.abs(self.problem.fixed_x).max() / self._scale
        ceiling = math.log(2 * max(1.0, held * math.sqrt(self.problem.columns)))
        # Minima differ about ten times as much in the logarithm of a gain as in the cost.
        stiffness = float(penalty.stiffness) * (10 if self._gain else 1)
        return Goal(self._beta, self._gain, anchor, ceiling, float(penalty.knee), stiffness)

    def _blank_state(self) -> State:
        return State(np.zeros(self._size), np.zeros((self._size, self._size)), *np.zeros((2, self._count)))

    def _reported(self, x: Array) -> Array:
        return pull_inside(self.problem, self.constraints, x * self._scale)

    def _first_state(self, goal: Goal, work: Work) -> State:
        """H starts as in a GS step, with β raised by the pull that the limits hold against."""
        from shimstudio.solver.kernel import sqp as compiled

        if not work.x[self.problem.free].any():
            work.x[self.problem.free] = 1e-3  # At zero, |Ax| has no slope to follow.
        x, free = work.x[self.problem.free], len(self.problem.free)
        energy = np.vdot(x, x).real
        state = self._blank_state()
        p = state.p
        p[: self._size - self._gain] = self._parameters(x)
        if self._gain:
            spent = self.constraints.spent(work.x * self._scale)
            p[-1] = math.log(spent) if spent > 0 else 0.0
            np.fill_diagonal(state.inverse, free / 2 if self._limits.polar else energy / 2)
            state.inverse[-1, -1] = 1.0
            return state
        no_steps = np.empty((0, len(work.x)), complex)
        compiled.descend(
            self._rows, goal._replace(stiffness=0.0), self._limits, state, work, no_steps, _alone(0.0)
        )
        outward = work.gradient[free] if self._limits.polar else work.gradient @ p
        damping = max(-outward / (2 * energy), 0.0) + self._beta + _LEAST_DAMPING / free
        hessian = 2 * self._gram
        hessian.ravel()[:: free + 1] += 2 * damping
        if self._limits.polar:
            turned = (x.conj()[:, None] * hessian * x).real
            state.inverse[:free, :free] = np.linalg.inv(turned)
            state.inverse[free, free] = 1 / turned.sum()
        else:
            inverse = np.linalg.inv(hessian)
            state.inverse[::2, ::2] = state.inverse[1::2, 1::2] = inverse.real
            state.inverse[::2, 1::2], state.inverse[1::2, ::2] = -inverse.imag, inverse.imag
        return state

    def _work(self) -> Work:
        if not hasattr(self._local, "work"):
            most, size = self._most_active, self._size
            count, columns, _, tile = self._rows.tiles.shape
            arrays = [
                *np.zeros((2, columns), complex),
                aligned_zeros(count, 3, tile),
                np.zeros(self._limits.block**2),
                np.zeros(most, np.int64),
                np.zeros((most, most)),
                *np.zeros((2, most, size)),
                *np.zeros((2, self._count)),
                *np.zeros((3, most)),
                *np.zeros((9, size)),
            ]
            self._local.work = Work(*arrays)
        return self._local.work
