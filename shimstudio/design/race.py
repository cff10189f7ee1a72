"""Exact and inexact GS from one start, with the shims on their way."""

from dataclasses import dataclass

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.design.design import Design
from shimstudio.design.result import Result
from shimstudio.design.run import design_in_stages
from shimstudio.design.task import GS_METHODS, Task
from shimstudio.evaluation.region import Region
from shimstudio.excitation.modes import static_shim
from shimstudio.solver.gs import Run

# What a run's curve shows, by the goal of its task.
CURVE_NAMES = {
    "uniformity": "Cost",
    "power": "Mean field / ‖w‖",
    "sar": "Mean field / √(wᴴQw)",
    "minimum": "Lowest field / ‖w‖",
}
_LOWEST_COST = 1e-12


@dataclass(frozen=True, eq=False)
class Race:
    """The shims of both methods for one task, with their runs. `region` is that of the task."""

    exact: Design
    inexact: Design
    region: Region

    @classmethod
    def of(cls, task: Task) -> "Race":
        """Run both methods to their end."""
        region = task.region()
        stages = design_in_stages(task, GS_METHODS, region=region, pace=lambda total: total)
        exact, inexact = next(designs for designs in stages if all(design.finished for design in designs))
        return cls(exact, inexact, region)

    @property
    def runs(self) -> tuple[Run, Run]:
        assert self.exact.run is not None and self.inexact.run is not None
        return self.exact.run, self.inexact.run

    @property
    def steps(self) -> int:
        return max(run.steps for run in self.runs)

    def shim_at(self, design: Design, step: int) -> Result:
        """One method's shim at a step. From the end of its run on, that is its result."""
        assert design.run is not None
        if step >= design.run.steps:
            return design.parts[0]
        shim = static_shim(design.iterate(step), self.region.target)
        return Result.of(shim, design.task, design.method, self.region)


def curve_of(run: Run) -> Array:
    """The cost at each iterate, or the goal if there is another. It is above 0, for a logarithmic axis."""
    return np.maximum(run.costs if run.goals is None else run.goals, _LOWEST_COST)


def best_so_far(run: Run) -> Array:
    """The best of the curve up to each iterate, until any descent under limits begins."""
    best = np.minimum if run.goals is None else np.maximum
    return best.accumulate(curve_of(run)[: run.limited_from])


def stage_of(run: Run, iteration: int) -> str:
    """What kind of step led to an iterate, in words."""
    if iteration == 0:
        return "the start"
    if run.limited_from is not None and iteration >= run.limited_from:
        return "descent under the limits"
    if iteration > run.explored:
        return "refinement"
    drew_minibatch = run.interval and iteration % run.interval == 0
    return f"minibatch of {run.batchsize} voxels" if drew_minibatch else "exact step"
