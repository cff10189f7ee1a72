"""How far a minibatch step points away from the exact one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.design.kinds import free_shim_designer
from shimstudio.solver.gs import Solve
from shimstudio.solver.problem import Problem
from shimstudio.solver.settings import Settings
from shimstudio.studies import statistics
from shimstudio.studies.plan import SliceStudy
from shimstudio.writers.figure import BLUE, GREY, Panel, Series, band

_LARGEST = 175


class Angle(SliceStudy):
    name = "angle"
    title = "Angle of the minibatch step"
    published = "The angle is small for large batches, and nears 90° below about 0.5% of the rows."
    columns = ("batchsize", "trials", "sum_of_degrees", "sum_of_squared_degrees")

    def tasks(self) -> Iterator[tuple[Any, ...]]:
        return self.in_batches(self.plan.trial_count(1000, 30), 10)

    @staticmethod
    def run(*task: Any) -> list[list[float]]:
        case, trials = task
        designer = free_shim_designer(case.region(), trials[0][1].beta)
        sizes = range(1, min(_LARGEST, designer.problem.rows) + 1)
        angles = np.zeros((len(trials), len(sizes)))
        for row, (_, settings) in zip(angles, trials, strict=True):
            start = designer.start(settings)
            exact = _first_step(designer.problem, start, settings, designer.problem.rows)
            for column, size in enumerate(sizes):
                step = _first_step(designer.problem, start, settings, size)
                lengths = np.linalg.norm(exact) * np.linalg.norm(step)
                row[column] = np.degrees(
                    np.arccos(np.clip(np.vdot(exact, step).real / (lengths or 1), -1, 1))
                )
        return [[size, len(trials), a.sum(), (a**2).sum()] for size, a in zip(sizes, angles.T, strict=True)]

    def panels(self, rows: Array) -> list[list[Panel]]:
        sizes, mean, reach = statistics.mean_band(*(rows[column] for column in self.columns))
        picks = [self.pick(0, batchsize=int(size)) for size in sizes]
        series = [
            band(sizes, mean - reach, mean + reach, BLUE),
            Series(sizes, mean, BLUE, "Mean, with its 95% CI", "marked", picks),
            Series([0.005 * len(self.region.voxels)] * 2, [0, 90], GREY, "0.5% of the rows", "dashed"),
        ]
        return [[Panel("Exact against minibatch update of x", "Batchsize (voxels)", "Angle (°)", series)]]

    def summary(self, rows: Array) -> dict[str, float | None]:
        sizes, mean, _ = statistics.mean_band(*(rows[column] for column in self.columns))
        found = {"trials": rows["trials"][rows["batchsize"] == 1].sum(), "rows": len(self.region.voxels)}
        return found | {
            f"degrees_at_{size:.0f}": mean[int(size) - 1] for size in sizes if size in (1, 8, 12, 40, 175)
        }


def _first_step(problem: Problem, start: Array, settings: Settings, batchsize: int) -> Array:
    once = replace(settings, batchsize=batchsize, interval=1, iterations=1, refine=0)
    return Solve(problem, start, once, inexact=True).advance().record().x[1] - start
