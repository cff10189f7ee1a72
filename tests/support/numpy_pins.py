"""Pins and the landscape of a null in plain NumPy, on x itself and without the solver's basis."""

import heapq

import numpy as np


class NumpyPins:
    """For a target of 1. `fixed` columns keep the values that x has there."""

    def __init__(self, matrix, beta, fixed=()):
        self.matrix, self.beta = np.asfortranarray(matrix), beta
        self.free = np.setdiff1d(np.arange(matrix.shape[1]), list(fixed))
        own = matrix[:, self.free]
        self.inverse = np.zeros((matrix.shape[1],) * 2, complex)
        self.inverse[np.ix_(self.free, self.free)] = np.linalg.inv(
            own.conj().T @ own / len(own) + beta * np.eye(len(self.free))
        )
        self.back = self.inverse @ matrix.conj().T / len(matrix)
        self.carried = np.eye(matrix.shape[1]) - self.back @ matrix - beta * self.inverse

    def cost(self, x):
        return np.mean((np.abs(self.matrix @ x) - 1) ** 2) + self.beta * np.vdot(x, x).real

    def run(self, x, rows, levels, steps):
        pulls = self.inverse @ rows.conj().T
        correction = pulls @ np.linalg.inv(rows @ pulls)
        for _ in range(steps):
            field = self.matrix @ x
            x = self.carried @ x + self.back @ (field * (1 / (np.abs(field) + 1e-300)))
            at_pins = rows @ x
            x = x - correction @ (at_pins - levels * np.exp(1j * np.angle(at_pins)))
        return x

    def landscape(self, x, plane, first, steps=12):
        """The costs, and the cells in the order in which the flood went on from them."""
        costs, known, order = np.full(plane.shape[:2], np.nan), plane.any(axis=-1), []

        def reach(cell, start):
            pinned = self.run(start, plane[cell][None], 0.0, steps)
            costs[cell] = self.cost(pinned)
            return costs[cell], cell, pinned

        frontier = [reach(first, x)]
        while frontier:
            _, (row, column), start = heapq.heappop(frontier)
            order.append((row, column))
            for cell in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
                on_grid = 0 <= cell[0] < len(known) and 0 <= cell[1] < known.shape[1]
                if on_grid and known[cell] and np.isnan(costs[cell]):
                    heapq.heappush(frontier, reach(cell, start))
        return costs, order
