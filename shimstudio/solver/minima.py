"""Telling minima apart by their fields."""

from collections.abc import Iterable

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.solver.problem import Problem

Candidate = tuple[float, Array]

# Two fields are one minimum if, at the best global phase, they differ by less than this share of their norm.
SAME_FIELD = 0.05


def distinct(
    problem: Problem, candidates: Iterable[Candidate], count: int, apart: float = SAME_FIELD
) -> list[Candidate]:
    """Up to `count` candidates (score, x), lowest first, each the lowest of those with its field."""
    ranked = sorted((each for each in candidates if not np.isnan(each[0])), key=lambda each: each[0])
    if len(ranked) < 2:
        return ranked
    return [ranked[index] for index in first_of_each(problem, np.array([x for _, x in ranked]), count, apart)]


def first_of_each(problem: Problem, points: Array, count: int, apart: float = SAME_FIELD) -> list[int]:
    """The indices of up to `count` rows of `points` whose fields are unlike those of all earlier ones."""
    # Coordinates of the free entries' field in an orthonormal basis. Fixed values set the global phase.
    fields = points[:, problem.free] @ problem.row_data.to_basis.T
    if problem.fixed_x.any():
        size = np.linalg.norm(problem.matrix[:: 1 + problem.rows // 500] @ problem.fixed_x)
        fields = np.column_stack([fields, np.full(len(points), size / np.sqrt(min(problem.rows, 500)))])
    energies = np.vecdot(fields, fields).real
    waiting, kept = np.ones(len(points), bool), list[int]()
    while len(kept) < count and waiting.any():
        first = int(np.argmax(waiting))
        kept.append(first)
        distances = energies + energies[first] - 2 * np.abs(fields @ fields[first].conj())
        waiting &= distances > apart**2 * energies[first]
        waiting[first] = False
    return kept
