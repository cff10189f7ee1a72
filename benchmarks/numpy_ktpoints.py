"""kT-points in plain NumPy with SciPy's L-BFGS, in the small-tip model: what Best is timed against."""

import numpy as np
from scipy.optimize import minimize

from shimstudio._base.arrays import Array

_ROUNDS, _INTERVAL = 100, 3


def _inexact_gs(a: Array, beta: float, rng: np.random.Generator) -> Array:
    rows, columns = a.shape
    exact = np.linalg.solve(a.conj().T @ a + beta * rows * np.eye(columns), a.conj().T)
    x, lowest = rng.standard_normal(2 * columns).view(complex), (np.inf, np.zeros(columns, complex))
    for step in range(1, _ROUNDS + 1):
        field = a @ x
        magnitude = np.abs(field)
        lowest = min(lowest, (float(np.mean((magnitude - 1) ** 2)), x), key=lambda each: each[0])
        if step % _INTERVAL:
            x = exact @ (field / magnitude)
        else:
            batch = rng.choice(rows, 3 * columns // 2, replace=False)
            part = a[batch].conj().T
            normal = part @ a[batch] + beta * len(batch) * np.eye(columns)
            x = np.linalg.solve(normal, part @ (field[batch] / magnitude[batch]))
    return lowest[1]


def one_start(maps: Array, metres: Array, points: int, beta: float, seed: int) -> tuple[Array, Array]:
    """x (points, channels) and k (points, 3), for normalised maps and no B0."""
    rng, size = np.random.default_rng(seed), 2 * points * maps.shape[1]
    # In units that give k about the curvature of the weights.
    places, conjugate = metres / metres.std(), maps.conj()

    def cost(p: Array) -> tuple[float, Array]:
        x, turns = p[:size].view(complex).reshape(points, -1), np.exp(1j * (places @ p[size:].reshape(3, -1)))
        tips = (maps @ x.T) * turns
        m = tips.sum(1)
        misfit = np.abs(m) - 1
        pull = (2 / len(m)) * (misfit * m / np.abs(m))[:, None]
        by_x = (pull * turns.conj()).T @ conjugate + 2 * beta * x
        by_k = places.T @ (pull * tips.conj()).imag
        value = misfit @ misfit / len(m) + beta * np.vdot(x, x).real
        return value, np.concatenate([by_x.ravel().view(float), by_k.ravel()])

    k = 2 * np.pi * metres.std() * rng.normal(0, rng.uniform(2, 4.5), (3, points))
    a = (np.exp(1j * (places @ k))[:, :, None] * maps[:, None]).reshape(len(maps), -1)
    start = np.concatenate([_inexact_gs(a, beta, rng).view(float), k.ravel()])
    p = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 300}).x
    return p[:size].view(complex).reshape(points, -1), p[size:].reshape(3, -1).T / (2 * np.pi * metres.std())
