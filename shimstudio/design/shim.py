"""Static RF shims: one complex weight per channel."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.analysis.metrics import Metrics
from shimstudio.design.designer import Designer
from shimstudio.design.region import Region
from shimstudio.design.settings import Limits
from shimstudio.design.task import Task
from shimstudio.solver.constrained import Constraints
from shimstudio.solver.problem import Problem
from shimstudio.solver.settings import Settings


@dataclass(frozen=True, eq=False)
class Shim:
    """A finished design. `weights` (channels,) are in the maps' units: maps · weights ≈ target.

    `costs` holds the cost at each iteration of exact or inexact GS, and otherwise the final one alone.
    `locked` are the channels whose weights were held.
    """

    weights: Array
    metrics: Metrics
    costs: Array
    method: str
    slice: int | None
    settings: Settings
    limits: Limits = field(default_factory=Limits)
    seconds: float = 0.0
    axis: int = 2
    locked: tuple[int, ...] = ()

    @property
    def seed(self) -> int:
        return self.settings.seed


def measured_shim(region: Region, weights: Array, method: str, settings: Settings) -> Shim:
    """Weights from anywhere, as they are."""
    metrics = region.measure(weights, settings.beta)
    costs = np.array([metrics.cost])
    return Shim(weights, metrics, costs, method, region.slice_index, settings, axis=region.slice_axis)


class ShimDesigner(Designer[Shim]):
    """`fixed` maps channels to weights that stay as they are."""

    def __init__(
        self,
        region: Region,
        beta: float,
        limits: Limits | None = None,
        fixed: Mapping[int, complex] | None = None,
    ) -> None:
        self.limits = limits or Limits()
        held = {channel: weight / region.weight_scale for channel, weight in (fixed or {}).items()}
        problem = Problem(region.matrix, 1.0, beta, held)
        super().__init__(region, problem, region.cp, _constraints(region, self.limits))

    @classmethod
    def of(cls, task: Task, region: Region) -> "ShimDesigner":
        return cls(region, task.settings.beta, task.limits, dict(task.fixed))

    def adopt(self, weights: Array, method: str, settings: Settings) -> Shim:
        """Weights from elsewhere, at their best amplitude within the limits."""
        x = self.within_limits(self.problem.scaled(weights))
        return self.result(x, np.array([self.problem.cost(x)]), method, settings)

    def result(self, x: Array, costs: Array, method: str, settings: Settings) -> Shim:
        shim = measured_shim(self.region, x * self.region.weight_scale, method, settings)
        return replace(shim, costs=costs, limits=self.limits, locked=tuple(self.problem.fixed))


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
