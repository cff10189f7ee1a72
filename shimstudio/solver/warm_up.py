"""Loading or compiling the kernel ahead of its first use."""

import threading
from functools import cache

import numpy as np

from shimstudio._base.jobs import report
from shimstudio.solver.flood import Flood
from shimstudio.solver.gs import Solve
from shimstudio.solver.limits import Constraints
from shimstudio.solver.linear_descent import LinearDescent
from shimstudio.solver.problem import Problem
from shimstudio.solver.refine import converge
from shimstudio.solver.settings import Settings

# Set while another process compiles GS. The window's race then runs on NumPy, and waits for nothing.
COMPILING_ELSEWHERE = threading.Event()


def warm_up(limited: bool = False, modes: bool = False) -> None:
    """Load or compile GS. `limited` adds SQP, for limits and floors, and `modes` GS for several modes."""
    _free(1)
    if modes:
        _free(2)
    if limited:
        _limited()


def warm_up_flood() -> None:
    """Load or compile the flood that fills a null's landscape."""
    problem = _tiny()
    Flood(problem, problem.matrix[:2], np.array([[1], [0]]), 0, problem.random_start(0)).advance()


def _tiny() -> Problem:
    """A problem that reaches every compiled function. They serve all sizes."""
    return Problem(np.exp(1j * np.outer(np.arange(8), [0, 1])), 1.0, 0.1)


@cache
def _free(modes: int) -> None:
    report("Preparing the solver for shims")
    from shimstudio.solver import kernel

    problem = _tiny().in_modes(modes)
    solve = Solve(problem, problem.random_start(0), Settings(iterations=3, refine=1), inexact=True).advance()
    kernel.draw_rows(0, 0, np.zeros(1, bool), np.zeros(1, np.int64))
    converge(problem, solve.result())


@cache
def _limited() -> None:
    report("Preparing the solver for limits")
    problem = _tiny()
    LinearDescent(problem, Constraints(max_energy=0.1)).run(problem.random_start(0), max_steps=1)
