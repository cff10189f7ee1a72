"""The cost of a whole head, shimmed slice by slice, against the batchsize."""

from dataclasses import replace
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.design.kinds import free_shim_designer
from shimstudio.simulate import examples
from shimstudio.studies import statistics
from shimstudio.studies.plan import Plan
from shimstudio.studies.sweeps import SweepStudy, by_group, mean_cost
from shimstudio.writers.figure import Panel, method_series


class Batchsize(SweepStudy):
    name = "batchsize"
    title = "Batchsize"
    published = (
        "With 8 channels, batches of about 8 to 30 rows are best at any resolution; smaller ones are worse "
        "than exact GS, and from about 40 the two are alike."
    )
    columns = ("group", "place", "slice", "batchsize", "inexact_cost", "exact_cost")

    def __init__(self, plan: Plan) -> None:
        most, axis = 5 if plan.quick else None, plan.where.axis if plan.where else 2
        if plan.dataset is not None:
            channels, groups = plan.dataset.maps.channels, {"All slices": plan.slices(axis, most=most)}
        else:
            sizes = [plan.voxel_size] if plan.voxel_size else [6, 4, 3] if plan.quick else [2, 1.5, 1]
            channels = examples.find(plan.head).coil.channels
            groups = {f"{size:g} mm": plan.slices(axis, plan.head, size, most) for size in sizes}
        largest = 200 if channels > 16 else 100
        variants = np.unique(np.geomspace(1, largest, 14).round()) if plan.quick else np.arange(largest) + 1
        super().__init__(plan, groups, plan.trial_count(10, 3), variants.astype(int).tolist())

    @staticmethod
    def run(*task: Any) -> list[list[float]]:
        case, head, settings, trials, sizes = task
        designer = free_shim_designer(case.region(), settings.beta)
        exact = mean_cost(designer, settings, trials, inexact=False)
        return [
            [*head, n, mean_cost(designer, replace(settings, batchsize=n), trials, True), exact]
            for n in sizes
        ]

    def panels(self, rows: Array) -> list[list[Panel]]:
        panels = []
        for group, part in by_group(rows):
            sizes, inexact, exact = statistics.sums_by(*(part[column] for column in self.columns[3:]))
            hardest = part[np.argmax(part["exact_cost"])]
            picks = [self.pick(hardest, batchsize=int(size)) for size in sizes]
            series = [
                method_series("exact", sizes, exact, "dashed"),
                method_series("inexact", sizes, inexact, "marked", picks),
            ]
            title = f"{self.names[group]}, {len(part) // len(sizes)} of {len(self.groups[group])} slices"
            panels.append(Panel(title, "Batchsize (voxels)", "Cost, summed over slices", series))
        return [panels]

    def summary(self, rows: Array) -> dict[str, float | None]:
        found: dict[str, float | None] = {}
        for group, part in by_group(rows):
            sizes, inexact, exact = statistics.sums_by(*(part[column] for column in self.columns[3:]))
            ratio, label = inexact / np.maximum(exact, 1e-300), self.names[group].lower().replace(" ", "_")
            near = sizes[ratio <= 1.05 * ratio.min()]
            found |= {
                f"{label}_best_batchsize": sizes[np.argmin(ratio)],
                f"{label}_within_5_percent_from": near.min(),
                f"{label}_within_5_percent_to": near.max(),
                f"{label}_best_over_exact": ratio.min(),
                f"{label}_smallest_over_exact": ratio[0],
                f"{label}_largest_over_exact": ratio[-1],
            }
        return found
