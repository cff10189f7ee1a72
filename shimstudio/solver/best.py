"""The lowest minima that many short runs find, each refined to convergence."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import require_whole
from shimstudio._base.jobs import parallel_map, report
from shimstudio.solver.constrained import descend_without_floor
from shimstudio.solver.floor import Judged, Lift, best_of
from shimstudio.solver.gs import solve
from shimstudio.solver.limits import Constraints, Floor, pull_inside, score
from shimstudio.solver.minima import Candidate, distinct, first_of_each
from shimstudio.solver.problem import Problem
from shimstudio.solver.refine import converge
from shimstudio.solver.scouting import scout
from shimstudio.solver.settings import Settings, trial_seed
from shimstudio.solver.sqp import ROUGH, Descent

_ROUND = 16
# More unknowns have more minima, each with a smaller basin.
_FEWEST_RUNS, _MORE_RUNS_PER_COLUMN, _MOST_RUNS = 48, 10, 768
# The search ends once this many independent runs agree on the lowest cost, to within _SAME.
_AGREEING = 4
_SAME = 2e-3
_EXPLORING_STEPS = 240
# A larger problem is searched on a sample of its rows, and the finalists are refined on all of them.
_SEARCH_ROWS = 12_000
_FINALISTS = 8


def find_best(
    problem: Problem, starts: Sequence[Array], seed: int, constraints: Constraints | None = None
) -> Array:
    """Search from `starts` and from random ones. The result is no worse than any of `starts`.

    If no minimum meets the floor, it is the one that comes nearest.
    """
    return _minima(problem, starts, seed, constraints or Constraints())[0][1]


def find_minima(
    problem: Problem,
    starts: Sequence[Array],
    seed: int,
    constraints: Constraints | None = None,
    count: int = 8,
) -> list[Candidate]:
    """Up to `count` minima (score, x) with distinct fields, lowest first. All meet the limits but the floor.

    The result of `find_best` is always among them: it is the first that meets the floor.
    """
    require_whole("The number of minima", count, 1, 1_000_000)
    best, others = _minima(problem, starts, seed, constraints or Constraints())
    ranked = [best, *sorted(others, key=lambda candidate: candidate[0])]
    kept = first_of_each(problem, np.array([x for _, x in ranked]), count)
    return sorted((ranked[index] for index in kept), key=lambda candidate: candidate[0])


def _minima(
    problem: Problem, starts: Sequence[Array], seed: int, constraints: Constraints
) -> tuple[Candidate, list[Candidate]]:
    """The best minimum, and all that were refined."""
    sample = problem
    if problem.rows > 2 * _SEARCH_ROWS:
        rows = np.random.default_rng(seed).choice(problem.rows, _SEARCH_ROWS, replace=False)
        sample = problem.on_rows(np.sort(rows))
    if constraints.only_floor:
        found = _search_freely(sample, starts, seed)
    else:
        found = _search_under_limits(Descent(sample, constraints), starts, seed)

    def settle(x: Array) -> Candidate:
        if constraints.only_floor:
            x, cost, _ = converge(problem, x)
            return cost, x
        x = descend_without_floor(problem, constraints, x)[-1]
        return score(problem, constraints, x), x

    finalists = [*starts, *(x for _, x in distinct(sample, found, _FINALISTS))]
    settled = parallel_map(settle, finalists, "Refining the best runs", _threads(problem))
    lowest = min(settled, key=lambda candidate: candidate[0])
    floor = constraints.floor
    if floor is None or not floor.shortfall(lowest[1]):
        return lowest, settled
    judged = [Judged(floor.shortfall(x), value, x) for value, x in settled]
    judged = _above_floor(problem, sample, constraints, floor, starts, judged, seed)
    return best_of(judged)[1:], [each[1:] for each in judged]


def _threads(problem: Problem) -> int | None:
    """A few short descents are over before a pool has started."""
    return 1 if problem.matrix.size < 100_000 else None


def _fewest_rounds(problem: Problem) -> int:
    runs = _FEWEST_RUNS + _MORE_RUNS_PER_COLUMN * max(0, len(problem.free) - 8)
    return -(-min(runs, _MOST_RUNS) // _ROUND)


def _explore(problem: Problem, starts: Sequence[Array], seed: int, index: int) -> Array:
    """Runs differ in how hard their minibatches shake, since the best batchsize depends on the maps."""
    run_seed = trial_seed(seed, index + 1)
    start = starts[index] if index < len(starts) else problem.random_start(run_seed) * problem.unit
    batchsize = len(problem.free) + 1 if index % 4 >= 2 else None
    settings = Settings(batchsize=batchsize, iterations=_EXPLORING_STEPS, refine=0, seed=run_seed)
    return solve(problem, start, settings, inexact=True)


def _search_freely(problem: Problem, starts: Sequence[Array], seed: int) -> list[Candidate]:
    def attempt(index: int) -> Candidate:
        x, cost, _ = converge(problem, _explore(problem, starts, seed, index))
        return cost, x

    def one_round(index: int, _found: list[Candidate]) -> list[Candidate]:
        return parallel_map(attempt, range(index * _ROUND, (index + 1) * _ROUND))

    return _search(one_round, _fewest_rounds(problem), _MOST_RUNS // _ROUND)


def _search_under_limits(descent: Descent, starts: Sequence[Array], seed: int) -> list[Candidate]:
    """Half of a round begins with inexact GS. The other half does not: tight limits have minima far from
    the free ones.
    """
    problem, constraints, runs = descent.problem, descent.constraints, _ROUND // 2
    count = runs // 2
    if descent.is_small:  # Equal magnitudes make many minima, and the lowest may have a tiny basin.
        count = max(16, 1280 // max(8, len(problem.free))) if constraints.equal_magnitudes else runs

    def attempt(index: int) -> list[Candidate]:
        x = _explore(problem, starts, seed, index)
        if not constraints.equal_magnitudes and constraints.gain_per is None and constraints.load(x) < 1:
            x, cost, _ = converge(problem, x)
            if constraints.load(x) < 1:
                return [(cost / problem.unit**2, x)]
        value, path = descent.run(pull_inside(problem, constraints, x), tolerance=ROUGH)
        return [(value, path[-1])]

    def one_round(index: int, found: list[Candidate]) -> list[Candidate]:
        lowest = [x for _, x in distinct(problem, found, 4)]
        tasks = [partial(scout, descent, trial_seed(seed, -2 * index - k), count, lowest) for k in (1, 2)]
        tasks += [partial(attempt, run) for run in range(index * runs, (index + 1) * runs)]
        return [each for part in parallel_map(lambda task: task(), tasks) for each in part]

    fewest = _fewest_rounds(problem)
    return _search(one_round, fewest, min(2 * fewest, _MOST_RUNS // _ROUND))


def _search(
    one_round: Callable[[int, list[Candidate]], list[Candidate]], fewest: int, most: int
) -> list[Candidate]:
    found: list[Candidate] = []
    for index in range(most):
        report("Searching for the best", index * _ROUND, max(fewest, index + 1) * _ROUND)
        found += one_round(index, found)
        lowest = np.nanmin([cost for cost, _ in found])
        agreeing = sum(cost <= lowest + _SAME * abs(lowest) + 1e-10 for cost, _ in found)
        if index + 1 >= fewest and agreeing >= _AGREEING:
            break
    return found


def _above_floor(
    problem: Problem,
    sample: Problem,
    constraints: Constraints,
    floor: Floor,
    starts: Sequence[Array],
    minima: list[Judged],
    seed: int,
) -> list[Judged]:
    descent = Descent(sample, constraints)
    count = (64 if constraints.equal_magnitudes else 24) if descent.is_small else _ROUND // 4
    report("Searching for the best without a null")
    basins = Lift(descent, floor).basins(seed, _fewest_rounds(sample), count, [each.x for each in minima])
    lift = Lift(Descent(problem, constraints), floor)
    judged = [*minima, *lift.settle(basins)]
    # The lowest minimum may only graze the floor, and a start may already be better than all.
    best = best_of(judged)
    given = [lift.judge(pull_inside(problem, constraints, x)) for x in starts]
    near = [each.x for each in given if each[:2] < best[:2]]
    lowest = min(minima, key=lambda each: each.score).x
    judged += parallel_map(lift.relax, [lowest, *near])
    return [*judged, lift.last_resort(judged)]
