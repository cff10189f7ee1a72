"""What evenness costs in power, for one and two spokes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.design.designer import designer_for
from shimstudio.design.kinds import SPOKES
from shimstudio.design.spokes import SpokesSettings
from shimstudio.design.task import Task
from shimstudio.evaluation.figures import NRMSE, WEIGHT_POWER
from shimstudio.studies import statistics
from shimstudio.studies.plan import Pick, SliceStudy
from shimstudio.writers.figure import Panel, method_series

_METHODS = ("exact", "inexact")
_MEASURES = ("cost", "nrmse", "power")


class LCurve(SliceStudy):
    name = "lcurve"
    title = "Error against power"
    published = "Inexact GS moves the curve toward the origin."
    columns = ("spokes", "beta", "trial", *(f"{m}_{measure}" for m in _METHODS for measure in _MEASURES))

    def tasks(self) -> Iterator[tuple[Any, ...]]:
        """Every β has starts of its own, so that one lucky start cannot shape a whole curve."""
        betas = np.geomspace(1e-5, 0.1, 5 if self.plan.quick else 50)
        for trial in range(self.plan.trial_count(1, 1) * len(betas)):
            for spokes in (1, 2):
                yield (
                    self.portable,
                    spokes,
                    trial,
                    self.plan.trial(trial, beta=float(betas[trial % len(betas)])),
                )

    @staticmethod
    def run(*task: Any) -> list[list[float]]:
        case, spokes, trial, settings = task
        dataset, where = case.opened()
        own = Task(SPOKES, dataset, where, settings=settings, kind_settings=SpokesSettings(spokes=spokes))
        designer, row = designer_for(own), [spokes, settings.beta, trial]
        for method in _METHODS:
            metrics = designer.design(method, settings).metrics
            row += [metrics.cost, metrics.nrmse, metrics.power]
        return [row]

    def panels(self, rows: Array) -> list[list[Panel]]:
        panels = []
        for spokes, title in ((1, "1 spoke"), (2, "2 spokes")):
            part, pulse = rows[rows["spokes"] == spokes], SpokesSettings(spokes=2) if spokes == 2 else None
            picks = [Pick(self.case, self.plan.trial(r["trial"], beta=float(r["beta"])), pulse) for r in part]
            series = [
                method_series(m, part[f"{m}_power"], 100 * part[f"{m}_nrmse"], "points", picks)
                for m in _METHODS
            ]
            panels.append(
                Panel(f"{title}, a point for each β", f"Power {WEIGHT_POWER.heading}", NRMSE.heading, series)
            )
        return [panels]

    def summary(self, rows: Array) -> dict[str, float | None]:
        found: dict[str, float | None] = {"betas": len(np.unique(rows["beta"]))}
        for spokes in np.unique(rows["spokes"]).astype(int):
            exact, inexact = (rows[rows["spokes"] == spokes][f"{method}_cost"] for method in _METHODS)
            ratio = np.exp(np.mean(np.log((inexact + 1e-300) / (exact + 1e-300))))
            found[f"inexact_over_exact_cost_{spokes}_spokes"] = ratio
            found[f"p_value_{spokes}_spokes"] = statistics.paired_p(exact, inexact)
        return found
