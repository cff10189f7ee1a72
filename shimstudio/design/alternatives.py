"""What else a task allows: its other minima, and the trade-off of evenness against power or SAR."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import report
from shimstudio.design.region import Region
from shimstudio.design.shim import Shim, ShimDesigner
from shimstudio.design.task import Method, Task
from shimstudio.solver.best import find_best, find_minima
from shimstudio.solver.constrained import Constraints

Spending = Literal["power", "sar"]
_POINTS = 14


def minima(task: Task, region: Region, count: int = 8) -> list[Shim]:
    """Those with distinct fields, lowest first. The first that keeps the floor is the result of "best"."""
    designer, settings = ShimDesigner.of(task, region), task.settings
    starts = designer.search_starts(settings, task.start)
    found = find_minima(designer.problem, starts, settings.seed, designer.constraints_of(Method.BEST), count)
    return [_picked(designer, x, task) for _, x in found]


def spent(shim: Shim, spending: Spending) -> float:
    """Per squared mean field, so that shims compare at the same flip angle."""
    metrics = shim.metrics
    return (metrics.power if spending == "power" else metrics.sar or 0.0) / max(metrics.mean, 1e-150) ** 2


def trade_off(task: Task, region: Region, spending: Spending) -> list[Shim]:
    """From the most even shim to the thriftiest. None is beaten by another in both, and all keep the limits.

    Each is the best under a tighter cap. A cap lowers the field too, so the shim is then scaled back up
    as far as the task's own limits allow.
    """
    if spending == "sar" and task.dataset.sar is None:
        raise InputError("The trade-off against SAR needs SAR matrices. Load them (--vops).")
    task = replace(task, limits=replace(task.limits, goal="uniformity"))
    designer, settings = ShimDesigner.of(task, region), task.settings
    problem, limits = designer.problem, designer.constraints_of(Method.BEST) or Constraints()
    if spending == "sar" and task.dataset.sar is not None:
        limits = replace(limits, forms=task.dataset.sar.forms)
    goal = replace(limits, gain_per="energy" if spending == "power" else "form")
    starts = designer.search_starts(settings, task.start)
    even, thrifty = (find_best(problem, starts, settings.seed, each) for each in (limits, goal))
    held = goal.spent(problem.fixed_x)
    most, least = goal.spent(even), max(goal.spent(thrifty) / 3, 1.5 * held)
    points = [even]
    for done, cap in enumerate(np.geomspace(most, min(least, most), _POINTS)[1:].tolist()):
        report("Tracing the trade-off", done, _POINTS - 1)
        capped = replace(limits, max_energy=cap) if spending == "power" else replace(limits, max_form=cap)
        points.append(find_best(problem, [points[-1], thrifty], settings.seed, capped))
    scaled = [designer.within_limits(problem.scaled(x)) for x in (*points[1:], thrifty)]
    shims = [_picked(designer, x, task) for x in (even, *scaled)]
    return _front([each for each in shims if each.metrics.below_floor is None] or shims, spending)


def _front(shims: list[Shim], spending: Spending) -> list[Shim]:
    front, least = [], math.inf
    for shim in sorted(shims, key=lambda shim: shim.metrics.cov):
        if spent(shim, spending) < 0.995 * least:
            front.append(shim)
            least = spent(shim, spending)
    return front


def _picked(designer: ShimDesigner, x: Array, task: Task) -> Shim:
    return designer.result(x, np.array([designer.problem.cost(x)]), str(Method.PICKED), task.settings)
