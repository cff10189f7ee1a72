"""Many rough descents under limits, from random starts and from jolts of the lowest minima so far."""

from collections.abc import Sequence

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.solver.minima import Candidate, first_of_each
from shimstudio.solver.sqp import NO_PENALTY, Descent, Penalty

# From this many starts on, they first descend on a sample of the rows, where most of them meet.
_SAMPLED_FROM = 16
_MET = 0.15
_ROWS_FOR_SCALE = 200


def scout(
    descent: Descent, seed: int, count: int, lowest: Sequence[Array] = (), penalty: Penalty = NO_PENALTY
) -> list[Candidate]:
    """The objectives and x of up to `count` runs. If there are `lowest` minima, half start near those."""
    starts = _starts(descent, np.random.default_rng(seed), count, lowest)
    if count >= _SAMPLED_FROM and descent.is_small and descent.constraints.gain_per is None:
        values, points = descent.scout(starts, penalty, sample=seed)
        points = points[np.argsort(values)]
        starts = points[first_of_each(descent.problem, points, count // 2, _MET)]
    values, points = descent.scout(starts, penalty)
    return list(zip(values.tolist(), points, strict=True))


def _starts(descent: Descent, rng: np.random.Generator, count: int, lowest: Sequence[Array]) -> Array:
    problem = descent.problem
    free = len(problem.free)
    entries = rng.standard_normal((count, 2 * free)).view(complex)
    if descent.constraints.equal_magnitudes:
        entries /= np.abs(entries)
    step = 1 + problem.rows // _ROWS_FOR_SCALE
    power = np.mean(np.abs(problem.matrix[::step, problem.free] @ entries.T) ** 2, axis=0)
    entries *= problem.unit / np.sqrt(np.where(power > 0, power, 1) + 2 * free * problem.beta)[:, None]
    if lowest:  # Low minima have much in common, so one is a good start for finding another.
        near = np.array(lowest)[rng.integers(len(lowest), size=count // 2)][:, problem.free]
        entries[: len(near)] = near * np.exp(1j * rng.standard_normal(near.shape))
    starts = np.tile(problem.fixed_x, (count, 1))
    starts[:, problem.free] = entries
    return starts
