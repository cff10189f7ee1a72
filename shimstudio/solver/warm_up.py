"""Loading or compiling the kernel ahead of its first use."""

from functools import cache

import numpy as np

from shimstudio._base.jobs import report
from shimstudio.solver.gs import Solve
from shimstudio.solver.problem import Problem
from shimstudio.solver.refine import converge
from shimstudio.solver.settings import Settings


@cache
def warm_up() -> None:
    """One tiny problem reaches every compiled function, and they serve all sizes."""
    report("Preparing the solver")
    problem = Problem(np.exp(1j * np.outer(np.arange(8), [0, 1])), 1.0, 0.1)
    solve = Solve(problem, problem.random_start(0), Settings(iterations=3, refine=1), inexact=True).advance()
    solve.record().batch(3)
    converge(problem, solve.result())
