"""The lowest minimum that many short inexact runs find, each refined to convergence."""

from collections.abc import Callable, Sequence

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import parallel_map, report
from shimstudio.solver import constrained
from shimstudio.solver.constrained import Constraints
from shimstudio.solver.gs import solve
from shimstudio.solver.problem import Problem
from shimstudio.solver.refine import converge
from shimstudio.solver.settings import Settings, trial_seed

Candidate = tuple[float, Array]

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
    """Search from `starts` and from random ones. The result is no worse than any of `starts`."""
    sample = problem
    if problem.rows > 2 * _SEARCH_ROWS:
        rows = np.random.default_rng(seed).choice(problem.rows, _SEARCH_ROWS, replace=False)
        sample = problem.on_rows(np.sort(rows))

    def settle(on: Problem, x: Array) -> Candidate:
        if constraints is None:
            x, cost, _ = converge(on, x)
            return cost, x
        x = constrained.descend(on, constraints, x, whole_path=False)[-1]
        return constrained.score(on, constraints, x), x

    def attempt(index: int) -> Candidate:
        run_seed = trial_seed(seed, index + 1)
        start = starts[index] if index < len(starts) else sample.random_start(run_seed) * sample.unit
        if constraints is not None and index % 2:  # Tight limits have minima far from the free ones.
            return settle(sample, sample.scaled(start))
        return settle(sample, solve(sample, start, _exploring(sample, index, run_seed), inexact=True))

    # SLSQP on a small problem is mostly Python, where threads only get in each other's way.
    threads = 1 if constraints is not None and sample.matrix.size < 100_000 else None
    found = _search(attempt, _FEWEST_RUNS + _MORE_RUNS_PER_COLUMN * max(0, len(problem.free) - 8), threads)
    finalists = [*starts, *_distinct(found, 1 if sample is problem else _FINALISTS)]
    settled = parallel_map(lambda x: settle(problem, x), finalists, "Refining the best runs", threads)
    return min(settled, key=lambda candidate: candidate[0])[1]


def _exploring(problem: Problem, index: int, seed: int) -> Settings:
    """Runs differ in how hard their minibatches shake, since the best batchsize depends on the maps."""
    batchsize = len(problem.free) + 1 if index % 4 >= 2 else None
    return Settings(batchsize=batchsize, iterations=_EXPLORING_STEPS, refine=0, seed=seed)


def _search(attempt: Callable[[int], Candidate], fewest: int, threads: int | None) -> list[Candidate]:
    found: list[Candidate] = []
    while len(found) < _MOST_RUNS:
        report("Searching for the best", len(found), max(fewest, len(found) + _ROUND))
        found += parallel_map(attempt, range(len(found), len(found) + _ROUND), threads=threads)
        lowest = min(cost for cost, _ in found)
        agreeing = sum(cost <= lowest + _SAME * abs(lowest) + 1e-10 for cost, _ in found)
        if len(found) >= fewest and agreeing >= _AGREEING:
            break
    return found


def _distinct(found: list[Candidate], count: int) -> list[Array]:
    kept: list[Candidate] = []
    for cost, x in sorted(found, key=lambda candidate: candidate[0]):
        if not kept or cost > kept[-1][0] * (1 + 1e-4):
            kept.append((cost, x))
    return [x for _, x in kept[:count]]
