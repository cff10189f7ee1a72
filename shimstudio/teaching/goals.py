"""Judging a student's shim by the goals of a challenge. The student's progress and the marks both do."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.result import Result
from shimstudio.design.task import Method
from shimstudio.evaluation.region import Region
from shimstudio.excitation.modes import static_shim
from shimstudio.project.project import Project
from shimstudio.teaching.conditions import Condition
from shimstudio.teaching.lesson import Step
from shimstudio.teaching.lesson_file import OWN
from shimstudio.teaching.scene import Setup
from shimstudio.teaching.staging import project_of
from shimstudio.teaching.terms import Screen


@dataclass(frozen=True)
class Progress:
    """A shim's `value` of one goal's figure, which is None if these maps do not give it."""

    goal: Condition
    value: float | None
    met: bool

    @property
    def share(self) -> float:
        """How near the goal it is, from 0 to 1, as the ratio of the figure and its bound."""
        if self.met or self.value is None:
            return float(self.met)
        assert isinstance(self.goal.bound, float)
        low, high = sorted((self.value, self.goal.bound))
        return max(low / high, 0.0) if high > 0 else 0.0

    @property
    def value_text(self) -> str:
        """With one more digit than under a map, so that a near miss does not look like the goal."""
        return self.goal.term.quantity.text(self.value, fine=True) or "not known"


def goal_text(goal: Condition) -> str:
    """Such as "CoV < 15%"."""
    return f"{goal.term.quantity.name} {goal.relation} {goal.bound_text}"


@lru_cache(maxsize=8)
def _region(setup: Setup) -> Region:
    return project_of(setup).task().region()


def is_as_set(step: Step, project: Project) -> bool:
    """Whether a project still has the ROI and the protocol that a challenge is judged under."""
    as_set = project_of(step.scene.setup)
    names = ("scope", "protocol", "null_threshold")
    same = all(getattr(project, name) == getattr(as_set, name) for name in names)
    return same and project.dataset is as_set.dataset


def judge(step: Step, weights: Array) -> list[Progress]:
    """How the weights of a `HandIn` do, on the ROI and under the protocol of the challenge's own scene."""
    setup = step.scene.setup
    project, region = project_of(setup), _region(setup)
    (modes, channels), wanted = np.atleast_2d(weights).shape, project.dataset.maps.channels
    if channels != wanted:
        raise InputError(f"The shim has {channels} channels, and this challenge {wanted}.")
    if modes > setup.aim.modes:
        raise InputError(f"The shim has {modes} modes, and this challenge allows {setup.aim.modes}.")
    if not weights.any():
        raise InputError("All channels of the shim are off. Switch one on.")
    result = Result.of(
        static_shim(weights * region.target, region.target), project.task(), Method.HAND, region
    )
    screen = Screen(project, {OWN: result})
    return [Progress(goal, goal.term.value(screen), goal.holds(screen)) for goal in step.goals]
