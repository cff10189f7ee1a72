"""Static RF shims: one complex weight per channel."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError, require_choice
from shimstudio.analysis.metrics import Metrics
from shimstudio.design.region import Region
from shimstudio.design.settings import METHODS, Limits
from shimstudio.solver import constrained
from shimstudio.solver.best import find_best
from shimstudio.solver.constrained import Constraints
from shimstudio.solver.gs import Run, Solve
from shimstudio.solver.problem import Problem
from shimstudio.solver.settings import Settings


@dataclass(frozen=True, eq=False)
class Shim:
    """A finished design. `weights` (channels,) are in the maps' units: maps · weights ≈ target.

    `costs` holds the cost at each iteration of exact or inexact GS, and otherwise the final one alone.
    """

    weights: Array
    metrics: Metrics
    costs: Array
    method: str
    slice: int | None
    seed: int
    seconds: float


class ShimDesigner:
    """One factored shim problem, for any number of runs. `fixed` maps channels to weights that stay."""

    def __init__(
        self,
        region: Region,
        beta: float,
        limits: Limits | None = None,
        fixed: Mapping[int, complex] | None = None,
    ) -> None:
        self.region = region
        held = {channel: weight / region.weight_scale for channel, weight in (fixed or {}).items()}
        self.problem = Problem(region.matrix, 1.0, beta, held)
        self.constraints = _constraints(region, limits or Limits())

    def start(self, settings: Settings, weights: Array | None = None) -> Array:
        """The given weights, or the start that `settings` names, as an x at its best amplitude."""
        if weights is None:
            if settings.init == "random":
                weights = self.problem.random_start(settings.seed)
            else:
                weights = self.region.cp if settings.init == "cp" else np.ones(self.problem.columns)
        elif np.shape(weights) != (self.problem.columns,) or not np.isfinite(weights).all():
            raise InputError(f"The start needs {self.problem.columns} finite weights, one for each channel.")
        return self.problem.scaled(weights)

    def conclude(self, solve: Solve) -> tuple[Array, Run]:
        """The result of a finished run and its record, after the descent that limits ask for."""
        if self.constraints is None:
            return solve.result(), solve.record()
        path = constrained.descend(self.problem, self.constraints, solve.result())
        costs = np.array([self.problem.cost(x) for x in path])
        return path[-1], solve.record().followed_by(path, costs)

    def design(self, method: str, settings: Settings, start: Array | None = None) -> Shim:
        require_choice("The method", method, METHODS)
        began, costs = time.perf_counter(), None
        cp = replace(settings, init="cp")
        if method == "cp":
            x = self.start(cp)
            if self.constraints is not None:
                x = constrained.pull_inside(self.problem, self.constraints, x)
        elif method == "best":
            starts = [self.start(cp), *([] if start is None else [self.start(cp, start)])]
            x = find_best(self.problem, starts, settings.seed, self.constraints)
        else:
            solve = Solve(self.problem, self.start(settings, start), settings, method == "inexact")
            x, run = self.conclude(solve.advance())
            costs = run.costs
        seconds = time.perf_counter() - began
        weights, where = x * self.region.weight_scale, self.region.where
        metrics = self.region.measure(weights, self.problem.beta)
        costs = np.array([metrics.cost]) if costs is None else costs
        return Shim(weights, metrics, costs, method, where.index if where else None, settings.seed, seconds)


def _constraints(region: Region, limits: Limits) -> Constraints | None:
    if limits == Limits():
        return None
    sar, scale = region.dataset.sar, region.weight_scale
    if sar is None and (limits.max_sar is not None or limits.goal == "sar"):
        raise InputError("A SAR limit or goal needs SAR matrices. Load them (--vops), or drop it.")
    return Constraints(
        equal_magnitudes=limits.phase_only,
        max_magnitude=limits.max_amplitude and limits.max_amplitude / scale,
        max_energy=limits.max_power and limits.max_power / scale**2,
        forms=None if sar is None else sar.forms,
        max_form=limits.max_sar and limits.max_sar / scale**2,
        gain_per={"power": "energy", "sar": "form"}.get(limits.goal),
    )
