"""The goals as constrained problems in plain NumPy, solved by SciPy's SLSQP from random starts."""

import numpy as np
from scipy.optimize import minimize


def _forms(forms, x):
    """xᴴFx for each form, and its gradient by the real and imaginary parts."""
    products = forms @ x
    return (products @ x.conj()).real, 2 * products.view(float)


def _levels(rows, x, lowest):
    field = rows @ x
    slopes = ((field / np.abs(field))[:, None] * rows.conj()).view(float)
    return (np.abs(field), slopes) if lowest else (np.abs(field).mean(keepdims=True), slopes.mean(0)[None])


def _solve(rows, lowest, spending, caps, start):
    """The last unknown bounds what is spent, or without `spending` it is the level."""
    sign = -1.0 if spending is None else 1.0

    def room(p):
        x, bound = p[:-1].copy().view(complex), p[-1]
        (levels, slopes), (loads, rises) = _levels(rows, x, lowest), _forms(caps, x)
        parts = [(1 - loads, -rises, 0.0)]
        if spending is None:
            parts.append((levels - bound, slopes, -1.0))
        else:
            spent, growth = _forms(spending, x)
            parts += [(levels - 1, slopes, 0.0), (bound - spent, -growth, 1.0)]
        jacobian = [np.column_stack([slope, np.full(len(slope), last)]) for _, slope, last in parts]
        return np.concatenate([values for values, _, _ in parts]), np.vstack(jacobian)

    found = minimize(
        lambda p: sign * p[-1],
        np.append(start.view(float), 0.0 if spending is None else _forms(spending, start)[0].max()),
        jac=lambda p: np.append(np.zeros(len(p) - 1), sign),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda p: room(p)[0], "jac": lambda p: room(p)[1]},
        options={"ftol": 1e-9, "maxiter": 300},
    )
    return found.x if room(found.x)[0].min() > -1e-6 else None


def best_by_slsqp(rows, spending, caps, lowest=False, starts=8):
    """The mean or `lowest` of |rows · x| up to 1, and the least of max xᴴ spending x at 1, or else None.

    Each of the Hermitian `caps` (count, channels, channels) is limited to 1.
    """
    scale = 1 / np.linalg.norm(rows, axis=1).mean()
    rows, caps, size = rows.astype(complex) * scale, caps.astype(complex) * scale**2, np.abs(spending).max()
    spending, rng, highest, least = spending.astype(complex) / size, np.random.default_rng(0), 0.0, np.inf
    for _ in range(starts):
        start = rng.standard_normal(2 * rows.shape[1]).view(complex)
        start /= np.sqrt(_forms(caps, start)[0].max())
        if (end := _solve(rows, lowest, None, caps, start)) is None:
            continue
        highest = max(highest, end[-1])
        if end[-1] > 1:
            end = _solve(rows, lowest, spending, caps, end[:-1].copy().view(complex) / end[-1])
            least = least if end is None else min(least, end[-1])
    return min(highest, 1.0), least * size * scale**2 if highest > 1 else None


def peak_forms(channels, most):
    """The caps that keep each |x_c| within `most`."""
    return np.eye(channels)[:, None] * np.eye(channels) / most**2
