"""Local descent under limits on x."""

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.solver.floor import Lift, best_of
from shimstudio.solver.limits import Constraints, Floor, at_best_scale, pull_inside, score
from shimstudio.solver.problem import Problem
from shimstudio.solver.refine import converge
from shimstudio.solver.sqp import MAX_STEPS, Descent

__all__ = ["Constraints", "Floor", "descend", "pull_inside", "score"]


def descend(
    problem: Problem,
    constraints: Constraints,
    start: Array,
    whole_path: bool = True,
    max_steps: int = MAX_STEPS,
) -> Array:
    """Iterates (steps, columns) from `start` to a local optimum, or as far as `max_steps` steps go.

    Each meets every limit but the floor. The last meets that too, if it can: where a null will not leave
    the basin of `start`, a short search looks for another basin.
    """
    path = descend_without_floor(problem, constraints, start, whole_path, max_steps)
    if constraints.floor is not None and constraints.floor.shortfall(path[-1]):
        descent = Descent(problem, constraints)
        lift = Lift(descent, constraints.floor)
        best = best_of([lift.judge(path[-1]), lift.relax(path[0])])
        if best.shortfall:
            basins = lift.basins(0, 1, 16 if descent.is_small else 2, [best.x])
            best = best_of([best, *lift.settle(basins[:6], relaxed=1)])
        path.append(lift.last_resort([best]).x)
    return np.array(path)


def descend_without_floor(
    problem: Problem,
    constraints: Constraints,
    start: Array,
    whole_path: bool = False,
    max_steps: int = MAX_STEPS,
) -> list[Array]:
    path = [pull_inside(problem, constraints, start)]
    if constraints.only_floor and max_steps == MAX_STEPS:
        path.append(converge(problem, path[0])[0])
    else:
        path += Descent(problem, constraints).run(path[0], whole_path=whole_path, max_steps=max_steps)[1]
    if not score(problem, constraints, path[-1]) <= score(problem, constraints, path[0]):
        path = path[:1]
    if constraints.gain_per is not None and not problem.fixed_x.any():  # The goal leaves the scale open.
        path.append(at_best_scale(problem, constraints, path[-1]))
    return path
