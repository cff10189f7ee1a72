"""The error on a subject that a design has not seen, against the number that it has."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.cohorts import for_subjects
from shimstudio.design.kinds import KT_POINTS, SHIM
from shimstudio.design.kt_points.settings import KtSettings
from shimstudio.design.run import design
from shimstudio.design.task import Method, Task
from shimstudio.evaluation.figures import NRMSE
from shimstudio.fields.cohort import DESIGN, TEST, Cohort, Subject
from shimstudio.fields.geometry import Slice
from shimstudio.simulate import examples
from shimstudio.simulate.bodies import POPULATION_SIZE
from shimstudio.solver.settings import Settings, trial_seed
from shimstudio.studies.plan import Plan, Study
from shimstudio.writers.figure import BLUE, GREY, ORANGE, PINK, Panel, Series

_QUICK_HEADS = 4
_SIZES = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100)


@lru_cache(maxsize=2 * POPULATION_SIZE)
def _simulated(name: str, voxel_size: float) -> Subject:
    return Subject(name, examples.load_example(name, voxel_size))


@dataclass(frozen=True, eq=False)
class CohortPick:
    """What repeats one design of this study. A subject may be the name and voxel size of a simulated head."""

    seen: list[Any]
    unseen: Any
    settings: Settings
    points: int | None
    where: Slice | None

    def task(self) -> Task:
        """The task for the seen subjects, with the unseen one as its test subject."""
        *subjects, last = (
            each if isinstance(each, Subject) else _simulated(*each) for each in (*self.seen, self.unseen)
        )
        cohort = Cohort((*subjects, replace(last, role=TEST)))
        kind, own = (KT_POINTS, KtSettings(points=self.points)) if self.points else (SHIM, None)
        asked = Task(kind, cohort.anchor.dataset, self.where, settings=self.settings, kind_settings=own)
        return for_subjects(asked, cohort)


class LeaveOneOut(Study):
    """Each subject in turn is left out, and is then played the best design for a random few of the others."""

    name = "leave-out"
    title = "Leaving one subject out"
    published = (
        "A pulse that is designed on a few subjects serves unseen ones nearly as well as its own "
        "(universal pulses: Gras et al., MRM 2017)."
    )
    columns = ("size", "subject", "trial", "unseen_nrmse", "unseen_cov", "seen_nrmse")

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        if plan.cohort is None and (plan.dataset is not None or plan.example):
            raise InputError(
                "This study needs a cohort. Name one or add subjects, or use the simulated heads."
            )
        # A simulated head travels by its name, and is computed where it is needed.
        self._subjects: list[Any]
        if plan.cohort is None:
            numbers = range(1, 1 + (_QUICK_HEADS if plan.quick else POPULATION_SIZE))
            size = plan.voxel_size or (10.0 if plan.quick else 6.0)
            self._subjects = [(examples.head_name(number, plan.channels), size) for number in numbers]
            self._teaching = list(range(len(self._subjects)))
        else:
            self._subjects = list(plan.cohort.subjects)
            self._teaching = [n for n, each in enumerate(self._subjects) if each.role == DESIGN]
        most = len(self._teaching) - 1
        if most < 1:
            raise InputError(
                "This study needs at least two design subjects. Add some, or change their roles."
            )
        self._sizes = [*(size for size in _SIZES if size < most), most]

    @property
    def subject(self) -> str:
        plan = self.plan
        who = plan.cohort.title if plan.cohort else f"{len(self._subjects)} heads (simulated)"
        return f"{who}, {f'{plan.points} kT-points' if plan.points else 'one shim'}"

    def tasks(self) -> Iterator[tuple[Any, ...]]:
        plan = self.plan
        for trial in range(plan.trial_count(1, 1)):
            settings = replace(plan.settings, seed=trial_seed(plan.settings.seed, trial))
            for left_out, unseen in enumerate(self._subjects):
                rng = np.random.default_rng([plan.settings.seed, trial, left_out])
                order = rng.permutation([each for each in self._teaching if each != left_out])
                for size in self._sizes:
                    seen = [self._subjects[index] for index in order[:size]]
                    yield (size, left_out + 1, trial), seen, unseen, settings, plan.points, plan.where

    @staticmethod
    def run(*task: Any) -> list[list[float]]:
        head, *asked = task
        found = design(CohortPick(*asked).task(), Method.BEST)[0].parts[0].evaluation
        metrics = found.subjects[-1].evaluation.metrics
        return [[*head, metrics.nrmse, metrics.cov, found.metrics.nrmse]]

    def panels(self, rows: Array) -> list[list[Panel]]:
        sizes = np.unique(rows["size"]).astype(int)
        parts = [rows[rows["size"] == size] for size in sizes]
        curves = (
            ("Unseen, worst", ORANGE, [each["unseen_nrmse"].max() for each in parts]),
            ("Unseen, RMS", PINK, [_rms(each["unseen_nrmse"]) for each in parts]),
            ("Designed on, RMS", BLUE, [_rms(each["seen_nrmse"]) for each in parts]),
        )
        by_head = {head: CohortPick(*asked) for head, *asked in self.tasks()}
        picks = [by_head[row["size"], row["subject"], row["trial"]] for row in rows]
        unseen = 100 * rows["unseen_nrmse"]
        series = [
            Series(rows["size"].astype(int), unseen, GREY, "Each unseen subject", "points", picks),
            *(
                Series(sizes, 100 * np.array(values), colour, name, "marked")
                for name, colour, values in curves
            ),
        ]
        return [[Panel("", "Subjects in the design", NRMSE.heading, series)]]

    def summary(self, rows: Array) -> dict[str, float | None]:
        found: dict[str, float | None] = {}
        for size in dict.fromkeys((rows["size"].min(), rows["size"].max())):
            part = rows[rows["size"] == size]
            found[f"seen_nrmse_with_{size:g}"] = _rms(part["seen_nrmse"])
            found[f"unseen_nrmse_with_{size:g}"] = _rms(part["unseen_nrmse"])
            found[f"worst_unseen_nrmse_with_{size:g}"] = part["unseen_nrmse"].max()
        return found


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
