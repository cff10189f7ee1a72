"""The cost as a function of one complex entry of x, with the others held."""

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.solver.problem import Problem

# Values times rows in one product, which then stays in the cache.
_ENTRIES_PER_PASS = 100_000
_COARSE, _FINE, _ZOOMS = 13, 5, 8


def square_grid(reach: float, points: int) -> Array:
    """Complex values (points, points) from −reach to reach, with the highest imaginary part in row 0."""
    along = np.linspace(-reach, reach, points)
    return along - 1j * along[:, None]


class CostSurface:
    """The cost of x with another value v in `column`.

    A row's squared field is linear in (1, Re v, Im v, |v|²), so many values take one matrix product.
    """

    def __init__(self, problem: Problem, x: Array, column: int) -> None:
        others = np.array(x, complex)
        self.present, others[column] = complex(x[column]), 0
        mode, channel = divmod(column, problem.matrix.shape[1])
        fields, own = problem.matrix @ others.reshape(problem.modes, -1).T, problem.matrix[:, channel]
        cross = 2 * own * fields[:, mode].conj()
        self._terms = np.stack([np.vecdot(fields, fields).real, cross.real, -cross.imag, np.abs(own) ** 2])
        self._target = problem.target
        constant = np.mean(problem.target**2) + problem.beta * np.vdot(others, others).real
        self._quadratic = self._terms.mean(1) + np.array([constant, 0, 0, problem.beta])

    def at(self, values: Array) -> Array:
        """The cost for each of the complex `values`, in their shape."""
        flat = np.ravel(values)
        powers = np.column_stack([np.ones(len(flat)), flat.real, flat.imag, np.abs(flat) ** 2])
        costs, count = powers @ self._quadratic, max(1, _ENTRIES_PER_PASS // len(self._target))
        for first in range(0, len(flat), count):
            checkpoint()
            squares = powers[first : first + count] @ self._terms
            magnitudes = np.sqrt(np.abs(squares, out=squares), out=squares)
            costs[first : first + count] -= 2 * (magnitudes @ self._target) / len(self._target)
        return costs.reshape(np.shape(values))

    def lowest(self, reach: float) -> tuple[complex, float]:
        """The best value of magnitude `reach` or less, and its cost; the present one, if that is better."""
        best, cost = self.present, float(self.at(np.array(self.present)))
        centre, half, points = 0j, reach, _COARSE
        for _ in range(_ZOOMS):
            values = (centre + square_grid(half, points)).ravel()
            values *= reach / np.maximum(np.abs(values), reach)
            costs = self.at(values)
            if costs.min() < cost:
                best, cost = complex(values[costs.argmin()]), float(costs.min())
            centre, half, points = best, 2 * half / (points - 1), _FINE
        return best, cost
