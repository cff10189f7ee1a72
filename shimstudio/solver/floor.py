"""Keeping nulls out of Ax.

A limit on every row cannot be met when A is noisy, and only `Floor.deepest` knows a null from noise. So
low rows pay a penalty, λ·mean(max(0, knee − u)²) with u = |Ax|/b over its mean, and λ is then lowered for
as long as no null returns. It often reaches 0: the result is then a plain minimum, in another basin.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint, parallel_map
from shimstudio.solver.limits import Floor, at_best_scale, pull_inside, score
from shimstudio.solver.minima import Candidate, distinct
from shimstudio.solver.scouting import scout
from shimstudio.solver.settings import trial_seed
from shimstudio.solver.sqp import ROUGH, Descent, Penalty

_STIFFNESS, _MOST_STIFFNESS = 30.0, 1e5
# The penalty splits a basin into many small ones on noisy rows; fields this close count as one.
_SAME_BASIN = 0.2
_BASINS = 12


class Judged(NamedTuple):
    """Meeting the floor comes before the score."""

    shortfall: float
    score: float
    x: Array


def best_of(judged: Iterable[Judged]) -> Judged:
    return min(judged, key=lambda each: each[:2])


def _bar(best: Judged) -> float:
    """The score that is worth working to beat."""
    return math.inf if best.shortfall else 0.99 * best.score


class Lift:
    """Descents that end above `floor`, or as near it as they can."""

    def __init__(self, descent: Descent, floor: Floor) -> None:
        self._descent, self._floor = descent, floor
        self._problem, self._constraints = descent.problem, descent.constraints
        # A wide knee feels a vortex from afar and pushes it out. A narrow one costs less once it is gone.
        room = min(floor.level, (1 - floor.level) / 2)
        self._wide, self._narrow = floor.level + room, floor.level + room / 5

    def judge(self, x: Array) -> Judged:
        return Judged(self._floor.shortfall(x), score(self._problem, self._constraints, x), x)

    def _under(self, x: Array, knee: float, stiffness: float, rows: Array | None = None) -> Judged:
        x = self._descent.run(x, Penalty(knee, stiffness, rows), tolerance=ROUGH / 10)[1][-1]
        return self.judge(at_best_scale(self._problem, self._constraints, x))

    def _release(self, x: Array) -> Judged:
        x = self._descent.run(x)[1][-1]
        return self.judge(at_best_scale(self._problem, self._constraints, x))

    def relax(self, start: Array) -> Judged:
        """The best near `start`, which meets the other limits, and whose plain minimum has a null."""
        best = last = self.judge(start)
        for knee, stiffness in ((self._wide, 1), (self._wide, 10), (self._narrow, 100), (self._narrow, 1000)):
            if best.shortfall:
                last = self._under(last.x, knee, stiffness * _STIFFNESS)
                best = best_of([best, last])
        if best.shortfall:
            return best
        last, cleared = self._release(best.x), best
        if not last.shortfall:
            return best_of([best, last])
        best = self._bisect(best, self._narrow, 10 * _STIFFNESS)
        return self._bisect(best, self._wide, _STIFFNESS / 3) if best is cleared else best

    def _bisect(self, best: Judged, knee: float, stiffness: float, rows: Array | None = None) -> Judged:
        """Look for the least stiffness that keeps the nulls away from `best`."""
        weak, enough = 0.0, math.inf
        for _ in range(10):
            tried = self._under(best.x, knee, stiffness, rows)
            weak, enough = (stiffness, enough) if tried.shortfall else (weak, stiffness)
            best = best_of([best, tried])
            stiffness = weak * 8 if enough == math.inf else math.sqrt(weak * enough) or enough / 8
            if enough < 1.15 * weak or stiffness > _MOST_STIFFNESS:
                break
        return best

    def last_resort(self, judged: Sequence[Judged], tries: int = 4) -> Judged:
        """The best of `judged`, or better by mending some that miss the floor, or else the nearest to it."""
        best, in_nulls = best_of(judged), self._floor.rows
        if in_nulls is not None:
            missing = distinct(self._problem, [each[1:] for each in judged if each.shortfall], _BASINS)
            missing = [each for each in missing if each[0] < _bar(best)]
            # On noisy rows a null's size says how hard it is to move, and its depth does not.
            smallest = sorted(missing[1:], key=lambda each: len(in_nulls(each[1])))
            for value, x in [*missing[:1], *smallest][:tries]:
                if value < _bar(best):
                    best = best_of([best, self._mend(x, _bar(best))])
        return self._nearer(best)

    def _mend(self, x: Array, bar: float) -> Judged:
        """Press only on rows that have been in a null. Noisy rows cannot be raised, and drown out these."""
        assert self._floor.rows is not None
        best, rows, stiffness = self.judge(x), np.zeros(0, int), 10 * _STIFFNESS
        for _ in range(8):
            rows = np.union1d(rows, self._floor.rows(x))
            tried = self._under(x, self._narrow, stiffness, rows)
            if not tried.shortfall:
                return self._bisect(tried, self._narrow, stiffness / 2, rows)
            best, x, stiffness = best_of([best, tried]), tried.x, 2 * stiffness
            if tried.score > bar:
                break
        return best

    def _nearer(self, best: Judged) -> Judged:
        """For a floor out of reach: press on the lowest rows alone, for as long as that raises them."""
        for _ in range(6):
            if not best.shortfall:
                break
            tried = self._under(best.x, self._floor.level - best.shortfall + 0.08, 100 * _STIFFNESS)
            if tried.shortfall > best.shortfall - 1e-3:
                return best_of([best, tried])
            best = tried
        return best

    def basins(self, seed: int, rounds: int, count: int, known: Sequence[Array]) -> list[Array]:
        """The lowest ends of `rounds` of twice `count` penalised runs. Some start near `known` minima."""
        penalty = Penalty(self._wide, _STIFFNESS)
        found: list[Candidate] = []
        for index in range(rounds):
            checkpoint()
            lowest = [x for _, x in distinct(self._problem, found, 4, _SAME_BASIN)] or known
            batches = [
                partial(scout, self._descent, trial_seed(seed, -1 - 2 * index - k), count, near, penalty)
                for k, near in enumerate(((), lowest))
            ]
            for batch in parallel_map(lambda run: run(), batches):
                found += batch
        return [x for _, x in distinct(self._problem, found, _BASINS, _SAME_BASIN)]

    def settle(self, basins: Sequence[Array], relaxed: int = 3) -> list[Judged]:
        """The plain minimum of each basin, and for a few of those with a null, the best without."""
        starts = [pull_inside(self._problem, self._constraints, x) for x in basins]
        judged = parallel_map(self._release, starts)
        bar = min((each.score for each in judged if not each.shortfall), default=math.inf)
        # A basin's plain minimum bounds what any stiffness can reach in it.
        held = [self.judge(x) for x, end in zip(starts, judged, strict=True) if end.score < bar]
        held.sort(key=lambda each: each.shortfall > 0)
        return judged + parallel_map(self.relax, [each.x for each in held[:relaxed]])
