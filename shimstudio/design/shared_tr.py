"""Shims for slices that are played in one TR, and so share its limits on power and SAR.

minimise Σ_s cost_s(x_s)   such that   Σ_s d_s · x_sᴴ F_j x_s ≤ 1 for every limit's matrix F_j

d_s turns |x|² into mean squared volts. With Lagrange multipliers λ ≥ 0 each slice is a problem of its own,
with the penalty d_s · x_sᴴ (Σ_j λ_j F_j) x_s, and keeps its own floor and peak voltage.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy  # Its submodules load on first use, which keeps start-up short.

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import checkpoint, parallel_map
from shimstudio.design.constraints import mean_square_volts, require_room
from shimstudio.design.linear import LinearDesigner
from shimstudio.design.task import Method
from shimstudio.evaluation import usage
from shimstudio.evaluation.sar import form_values
from shimstudio.solver.best import descend, find_best, judge
from shimstudio.solver.limits import Constraints, level
from shimstudio.solver.problem import Problem
from shimstudio.solver.settings import Settings

_GS_STEPS, _MOST_ROUNDS = 15, 10
# The search ends once its best is within this share of the Lagrangian, which bounds what its basins hold.
_GAP = 3e-3
# Shims that leave less than this share of the fullest limit free are scaled up to it.
_SLACK = 5e-3
# Of each limit, a slice with a goal always has this much of an equal share.
_LEAST_ROOM = 1e-3
_INFEASIBLE = 1e12


class SharedTr:
    """The problems of all slices, coupled by their limits. An `x` (slices, channels) has a row for each."""

    def __init__(self, designers: Sequence[LinearDesigner]) -> None:
        self._designers, first = designers, designers[0]
        task, columns = first.task, first.problem.columns
        drive = first.excitation(np.ones(columns)).drive(task.protocol)
        require_room(len(designers), drive.duration, task.protocol.tr)
        limits = usage.mean_limits(task.limits, task.dataset)
        forms = [np.kron(np.eye(task.modes), each.forms / each.limit) for each in limits]
        self._forms = np.concatenate([np.zeros((0, columns, columns), complex), *forms])
        self._duties = np.array([mean_square_volts(each.task, each.region, drive) for each in designers])
        self._fixed = np.array([each.problem.fixed_x for each in designers])
        self._locked = list(first.problem.fixed)
        self._hessians = np.array([_hessian(each.problem) for each in designers])
        if self.load(self._fixed) > 1:
            raise InputError(
                "The locked channels alone exceed a limit. Unlock or lower them, or raise the limit."
            )

    def load(self, x: Array) -> float:
        """The largest share of a limit that all slices together use."""
        return float(self._shares(x).max(initial=0.0)) if len(self._forms) else 0.0

    def solve(self, method: Method, settings: Settings) -> Array:
        """The shims by a method. Where the limits leave room, each is that of its slice alone."""
        alone = parallel_map(lambda each: each.solve(method, settings)[0], self._designers, "Shimming slices")
        return self.within_limits(np.array(alone), method, settings.seed if method is Method.BEST else None)

    def within_limits(self, x: Array, method: Method, seed: int | None = None) -> Array:
        """The local optimum below `x` within the limits. With a `seed`, other minima are searched too."""
        if self.load(x) <= 1:
            return x
        if method is Method.CP:
            return self._scaled(x)
        if self._designers[0].task.limits.goal != "uniformity":
            return self._toward_goal(x, method)
        equal, unlimited = self._equal_shares(x, method, seed), np.zeros(len(self._forms))
        x, multipliers = self._joint_gs(x, unlimited)
        if seed is not None:
            # The best shim at low power often lies in another basin than the free one.
            x = self._each(x, multipliers, method, seed)
        found = [self._converged(x, multipliers, method), equal]
        # The costs are not convex, so the multipliers can lead to basins that equal shares would beat.
        if self._rank(equal, method) < self._rank(found[0], method):
            found.append(self._converged(*self._joint_gs(equal, unlimited), method))
        return min(found, key=lambda each: self._rank(each, method))

    def _toward_goal(self, x: Array, method: Method) -> Array:
        """The highest level that all slices share. By turns, each is raised within what the others leave it.

        What is left differs from matrix to matrix, so a slice moves its heat to where the others have none.
        """
        best = x = self._scaled(x)
        for _ in range(_MOST_ROUNDS // 2):
            x = x.copy()
            for index, designer in enumerate(self._designers):
                own = self._duties[index] * form_values(self._forms, np.outer(x[index].conj(), x[index]))
                room = np.maximum(own + (1 - self._shares(x)) / (len(x) - index), _LEAST_ROOM / len(x))
                forms = self._forms * (self._duties[index] / room)[:, None, None]
                limits = replace(designer.constraints(method) or Constraints(), unit_forms=forms)
                x[index] = descend(designer.problem, limits, x[index], whole_path=False)[-1]
            # Slices that are ahead give back what they do not need to keep up with the mean.
            levels = self._levels(x, method)
            x = self._fixed + (x - self._fixed) * np.minimum(levels.mean() / levels, 1)[:, None]
            x = self._scaled(x) if self.load(x) > 1 else x
            best = min(best, x, key=lambda shims: self._rank(shims, method))
        return best

    def _levels(self, x: Array, method: Method) -> Array:
        rows = zip(self._designers, x, strict=True)
        return np.array(
            [
                level(designer.problem, designer.constraints(method) or Constraints(), own)
                for designer, own in rows
            ]
        )

    def _equal_shares(self, x: Array, method: Method, seed: int | None) -> Array:
        """Each slice's minimum within an equal share of the limits."""

        def solve(index: int) -> Array:
            designer, share = self._designers[index], self._forms * (len(x) * self._duties[index])
            own = replace(designer.constraints(method) or Constraints(), unit_forms=share)
            if seed is None:
                return descend(designer.problem, own, x[index], whole_path=False)[-1]
            return find_best(designer.problem, designer.search_starts(designer.task.settings), seed, own)

        return np.array(parallel_map(solve, range(len(x)), "Giving each slice an equal share of the TR"))

    def _converged(self, x: Array, multipliers: Array, method: Method) -> Array:
        """The optimum within the shared limits, by turns on each slice alone and on the multipliers."""
        found = []
        for _ in range(_MOST_ROUNDS):
            x = self._each(x, multipliers, method)
            lagrangian = self._rank(x, method)[1] + multipliers @ (self._shares(x) - 1)
            # What holds each slice away from the free minimum of its problem: its floor or its peak voltage.
            forces = np.einsum("scd,sd->sc", self._penalised(multipliers), x) - self._back_projections(x)
            balanced, multipliers = self._joint_gs(x, multipliers, forces)
            found += [(self._rank(each, method), each) for each in map(self._scaled, (x, balanced))]
            (_, cost), best = min(found, key=lambda each: each[0])
            if cost < (1 + _GAP) * lagrangian:
                break
            x = balanced
        return best

    def _shares(self, x: Array) -> Array:
        return form_values(self._forms, (x.conj().T * self._duties) @ x)

    def _rank(self, x: Array, method: Method) -> tuple[float, float]:
        """The slices' summed shortfall from the floor, which comes first, and their summed cost."""
        rows = zip(self._designers, x, strict=True)
        judged = [judge(each.problem, each.constraints(method), own) for each, own in rows]
        return sum(each.shortfall for each in judged), sum(each.score for each in judged)

    def _penalties(self, multipliers: Array) -> Array:
        return self._duties[:, None, None] * np.tensordot(multipliers, self._forms, 1)

    def _penalised(self, multipliers: Array) -> Array:
        return self._hessians + self._penalties(multipliers)

    def _back_projections(self, x: Array) -> Array:
        rows = zip(self._designers, x, strict=True)
        return np.array([_back_projection(each.problem, own) for each, own in rows])

    def _joint_gs(self, x: Array, multipliers: Array, forces: Array | float = 0.0) -> tuple[Array, Array]:
        """Exact GS on all slices, each step within the shared limits. `forces` stand for their own."""
        for _ in range(_GS_STEPS):
            checkpoint()
            x, multipliers = self._dual_step(self._back_projections(x) + forces, multipliers)
        return x, multipliers

    def _dual_step(self, linear: Array, start: Array) -> tuple[Array, Array]:
        """The x that minimises Σ xᴴHx − 2 Re(linearᴴx) within the shared limits, and its multipliers."""

        def minimiser(matrices: Array) -> Array:
            system, right = matrices.copy(), linear.copy()
            system[:, self._locked] = np.eye(linear.shape[1])[self._locked]
            right[:, self._locked] = self._fixed[:, self._locked]
            return np.linalg.solve(system, right[..., None])[..., 0]

        def negative_dual(multipliers: Array) -> tuple[float, Array]:
            matrices = self._penalised(multipliers)
            try:
                np.linalg.cholesky(matrices)
            except np.linalg.LinAlgError:  # A scanner's matrices need not be positive semidefinite.
                return _INFEASIBLE, multipliers - start
            x = minimiser(matrices)
            value = np.einsum("sc,scd,sd->", x.conj(), matrices, x).real - 2 * np.vdot(linear, x).real
            return multipliers.sum() - value, 1 - self._shares(x)

        bounds, options = scipy.optimize.Bounds(0, np.inf), {"maxiter": 40, "gtol": 1e-3, "ftol": 0}
        found = scipy.optimize.minimize(negative_dual, start, jac=True, bounds=bounds, options=options).x
        return minimiser(self._penalised(found)), found

    def _each(self, x: Array, multipliers: Array, method: Method, seed: int | None = None) -> Array:
        """Each slice's minimum with its penalty: the one below x, or with a `seed` the lowest."""
        penalties = self._penalties(multipliers)

        def solve(index: int) -> Array:
            designer = self._designers[index]
            problem, own = _with_penalty(designer.problem, penalties[index]), designer.constraints(method)
            if seed is None:
                return descend(problem, own or Constraints(), x[index], whole_path=False)[-1]
            return find_best(problem, [x[index]], seed, own)

        return np.array(parallel_map(solve, range(len(x)), "Sharing the TR's limits among the slices"))

    def _scaled(self, x: Array) -> Array:
        """x times the common factor at which the fullest limit is just kept. Locked channels stay."""
        x = self._within_own_limits(x)

        def times(factor: float) -> Array:
            scaled = self._fixed + factor * (x - self._fixed)
            return scaled if factor <= 1 else self._within_own_limits(scaled)

        if self.load(times(1 + _SLACK)) <= 1:
            return x
        factor = scipy.optimize.bisect(
            lambda each: self.load(times(each)) - 1, 0, 1 + _SLACK, xtol=1e-20, rtol=1e-8
        )
        return times(factor * (1 - 1e-7))

    def _within_own_limits(self, x: Array) -> Array:
        return np.array([each.within_limits(own) for each, own in zip(self._designers, x, strict=True)])


def _hessian(problem: Problem) -> Array:
    """AᴴA/N + βI, kept positive definite where a slice has fewer voxels than channels."""
    gram = problem.matrix.conj().T @ problem.matrix / problem.rows
    return np.kron(np.eye(problem.modes), gram) + max(problem.beta, 1e-10) * np.eye(problem.columns)


def _back_projection(problem: Problem, x: Array) -> Array:
    """Aᴴ(b·z)/N, with the phases z of the field of x."""
    fields = x.reshape(problem.modes, -1) @ problem.matrix.T
    wanted = fields * (problem.target / np.maximum(np.linalg.norm(fields, axis=0), 1e-300))
    return (wanted.conj() @ problem.matrix).conj().ravel() / problem.rows


def _with_penalty(problem: Problem, penalty: Array) -> Problem:
    """The problem with xᴴ·penalty·x added to its cost, as rows whose target is 0.

    A Fourier matrix spreads the penalty over many rows of equal weight, so that minibatches sample it well.
    """
    width = problem.matrix.shape[1]
    values, vectors = np.linalg.eigh(penalty[:width, :width])  # It is the same for each mode.
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.conj().T
    added = max(problem.rows // 8, 2 * width)
    total = problem.rows + added
    frame = np.exp(2j * np.pi * np.outer(np.arange(added) / added, np.arange(width)))
    gain = np.sqrt(total / problem.rows)
    matrix = np.vstack([gain * problem.matrix, np.sqrt(total / added) * frame @ root])
    target = np.append(gain * problem.target, np.zeros(added))
    return Problem(matrix, target, problem.beta, problem.fixed, problem.modes)
