"""The baseline: GS as a tight NumPy loop, on the ROI's rows, with the solve matrix made beforehand."""

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.solver.settings import Settings, default_batchsize


class NumpyLoop:
    """For b = 1, in complex128."""

    def __init__(self, a: Array, beta: float) -> None:
        self._a, self._beta = np.asfortranarray(a), beta
        self._ridge = beta * np.eye(a.shape[1])
        self._solve = np.linalg.solve(a.conj().T @ a + len(a) * self._ridge, a.conj().T)

    def exact(self, x: Array, steps: int) -> Array:
        """It computes no costs, though the kernel does."""
        a, solve = self._a, self._solve
        for _ in range(steps):
            field = a @ x
            x = solve @ (field / np.abs(field))
        return x

    def inexact(self, x: Array, settings: Settings) -> Array:
        a, rng = self._a, np.random.default_rng(settings.seed)
        batchsize, lowest, best = default_batchsize(a.shape[1]), np.inf, x
        ridge = batchsize * self._ridge
        for k in range(1, settings.iterations + 2):
            field = a @ x
            magnitude = np.abs(field)
            residual = magnitude - 1
            cost = residual @ residual / len(a) + self._beta * np.vdot(x, x).real
            if cost < lowest:
                lowest, best = cost, x
            if k % settings.interval:
                x = self._solve @ (field / magnitude)
            else:
                rows = rng.choice(len(a), batchsize, replace=False)
                part = a[rows]
                back = part.conj().T
                x = np.linalg.solve(back @ part + ridge, back @ (field[rows] / magnitude[rows]))
        return self.exact(best, settings.refine)
