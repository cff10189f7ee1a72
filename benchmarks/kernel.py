"""365 steps on one core against NumPy and BLAS, and 100 trials on two threads against one."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import cases
from benchmarks.measuring import finish, medians, show
from benchmarks.numpy_loop import NumpyLoop
from shimstudio._base.jobs import core_count, parallel_map
from shimstudio.design.region import Region
from shimstudio.solver.gs import solve
from shimstudio.solver.problem import Problem
from shimstudio.solver.settings import Settings

STEPS = 365
EXACT, INEXACT = Settings(iterations=STEPS), Settings()


def against_numpy(name: str, region: Region, goal: float | None) -> None:
    problem, loop = Problem(region.matrix, 1.0, EXACT.beta), NumpyLoop(region.matrix, EXACT.beta)
    start = problem.scaled(region.cp)
    ours, theirs = solve(problem, start, EXACT, False), loop.exact(start, STEPS)
    np.testing.assert_allclose(problem.cost(ours), problem.cost(theirs), rtol=1e-3)
    square = np.ones((512, 512), np.float32)
    times = medians(
        {
            "exact": partial(solve, problem, start, EXACT, False),
            "inexact": partial(solve, problem, start, INEXACT, True),
            "NumPy exact": partial(loop.exact, start, STEPS),
            "NumPy inexact": partial(loop.inexact, start, INEXACT),
            "factoring": partial(Problem, region.matrix, 1.0, EXACT.beta),
            "BLAS": lambda: square @ square,
        },
        rounds=21,
        repeats=10,
    )
    print(f"{name}: {problem.rows} voxels, {problem.columns} channels")
    for method in ("exact", "inexact"):
        show(f"  {method} GS", 1e3 * times[method], "ms")
        show(f"  {method} GS in NumPy", 1e3 * times[f"NumPy {method}"], "ms")
        show(f"  {method} GS, speed-up", times[f"NumPy {method}"] / times[method], "×", at_least=goal)
    show("  factoring, once for any number of runs", 1e3 * times["factoring"], "ms")
    # A step is two complex matrix-vector products, of 8 operations for each entry.
    rate, blas_rate = 16 * problem.matrix.size * STEPS / times["exact"], 2 * len(square) ** 3 / times["BLAS"]
    show("  exact GS", rate / 1e9, "GFLOP/s")
    show("  share of the speed of a float32 matrix product in BLAS", 100 * rate / blas_rate, "%")


def on_threads(region: Region) -> None:
    problem = Problem(region.matrix, 1.0, INEXACT.beta)

    def trial(seed: int) -> object:
        return solve(problem, problem.random_start(seed), replace(INEXACT, seed=seed), True)

    def long_run(_: int) -> object:
        return solve(problem, region.cp, Settings(iterations=50 * STEPS), False)

    works = {str(n): partial(parallel_map, trial, range(100), threads=n) for n in (1, 2)}
    works |= {f"long {n}": partial(parallel_map, long_run, range(2), threads=n) for n in (1, 2)}
    times = medians(works, rounds=61)
    show("100 inexact trials, 1 thread", 1e3 * times["1"], "ms")
    show("100 inexact trials, 2 threads", 1e3 * times["2"], "ms")
    show("Speed-up", times["1"] / times["2"], "×", at_least=1.7 if core_count() > 1 else None)
    show("Speed-up of two long runs, which hardly need Python", times["long 1"] / times["long 2"], "×")


if __name__ == "__main__":
    brain = Region(cases.brain())
    against_numpy("Brain slice", brain, goal=10)
    against_numpy("Simulated head slice", cases.head_slice(30), goal=None)
    on_threads(brain)
    finish()
