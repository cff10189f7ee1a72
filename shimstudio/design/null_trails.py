"""Where the nulls of a GS run were at each iteration, and the minibatch steps at which one left."""

import itertools
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.design.design import Design
from shimstudio.evaluation.evaluate import denoised_levels, nulls_of
from shimstudio.evaluation.nulls import Null
from shimstudio.evaluation.region import Region

# Iterations times voxels that are searched for nulls; beyond this only some iterations are.
_BUDGET = 4_000_000


@dataclass(frozen=True, eq=False)
class NullTrail:
    """The `nulls` at each of the iterations `steps`.

    `departures` are the minibatch steps after which there are fewer nulls than before, once the exact steps
    up to the next minibatch have been taken.
    """

    steps: Array
    nulls: list[tuple[Null, ...]]
    departures: list[int]


def null_trail(design: Design, region: Region, threshold: float) -> NullTrail:
    """The trail of a shim that has a run. A null is a dip below `threshold` times the mean."""
    run, played = design.run, design.parts[0].excitation
    assert run is not None

    @cache
    def nulls_at(step: int) -> tuple[Null, ...]:
        checkpoint()
        levels = denoised_levels(region, replace(played, weights=design.iterate(step)))
        return nulls_of(region, levels, threshold)

    def evenly(last: int) -> list[int]:
        samples = int(np.clip(_BUDGET // len(region.voxels), 20, 600))
        return np.unique(np.linspace(0, last, samples).round().astype(int)).tolist()

    # The iterates before each minibatch step, and the last of the first stage.
    calm = [*(run.minibatch_steps - 1).tolist(), min(run.explored, run.steps)]
    departures = []
    for before, after in itertools.pairwise(evenly(len(calm) - 1)):
        count = len(nulls_at(calm[before]))
        if len(nulls_at(calm[after])) < count:
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (before, middle) if len(nulls_at(calm[middle])) < count else (middle, after)
            departures.append(calm[before] + 1)
    steps = evenly(run.steps)
    return NullTrail(np.array(steps), [nulls_at(step) for step in steps], departures)
