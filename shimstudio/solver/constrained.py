"""Local descent under limits on x, by SLSQP."""

import math
from dataclasses import dataclass

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import checkpoint
from shimstudio.solver.problem import Problem

# Results stay this far inside each limit, so that rounding on the way out cannot cross it.
_MARGIN = 1e-9
# Of many quadratic forms only the largest bind; SLSQP gets that many, and more when others are broken.
_WORKING_FORMS = 24
_MAX_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Constraints:
    """Limits on x: equal magnitudes, max |x_c|, Σ|x_c|², and max_k xᴴ forms[k] x.

    `forms` (K, C, C) are Hermitian. If C is less than len(x), then x is consecutive blocks of C entries,
    and a form's value is its sum over the blocks. `unit_forms` are more of them, each limited to 1.

    With `gain_per` set to "energy" or "form" the goal is not the fit but the most mean |Ax| per root
    of that quantity.
    """

    equal_magnitudes: bool = False
    max_magnitude: float | None = None
    max_energy: float | None = None
    forms: Array | None = None
    max_form: float | None = None
    gain_per: str | None = None
    unit_forms: Array | None = None

    def load(self, x: Array) -> float:
        """The largest share of a limit that x uses, on the scale of x²."""
        shares = [0.0]
        if self.max_magnitude is not None:
            shares.append(np.abs(x).max() ** 2 / self.max_magnitude**2)
        if self.max_energy is not None:
            shares.append(np.vdot(x, x).real / self.max_energy)
        if self.max_form is not None:
            shares.append(self.form_values(x).max() / self.max_form)
        if self.unit_forms is not None:
            shares.append(block_values(self.unit_forms, x).max(initial=0.0))
        return float(max(shares))

    def form_values(self, x: Array) -> Array:
        assert self.forms is not None
        return block_values(self.forms, x)

    def spent(self, x: Array) -> float:
        """What the gain goal divides by."""
        return float(self.form_values(x).max() if self.gain_per == "form" else np.vdot(x, x).real)


def block_values(forms: Array, x: Array) -> Array:
    """Σ_s x_sᴴ forms[k] x_s for each k, over the consecutive blocks x_s of x."""
    blocks = x.reshape(-1, forms.shape[-1])
    return (forms.reshape(len(forms), blocks.shape[1] ** 2) @ (blocks.conj().T @ blocks).ravel()).real


def _block_products(forms: Array, x: Array) -> Array:
    return (forms @ x.reshape(-1, forms.shape[-1]).T).transpose(0, 2, 1).reshape(len(forms), len(x))


def pull_inside(problem: Problem, constraints: Constraints, x: Array) -> Array:
    """A point near x that meets every limit, found by levelling and shrinking the free entries."""
    free = problem.with_fixed(x) - problem.fixed_x
    if constraints.equal_magnitudes:
        entries = free[problem.free]
        if np.ptp(np.abs(entries)) > 1e-12 * np.abs(entries).max():
            free[problem.free] = np.exp(1j * np.angle(entries))
            free = problem.scaled(free) - problem.fixed_x
    load = constraints.load(free + problem.fixed_x)
    if load <= 1 - _MARGIN:
        return free + problem.fixed_x
    if not problem.fixed_x.any():
        return free * math.sqrt((1 - 2 * _MARGIN) / load)
    fixed_load = constraints.load(problem.fixed_x)
    if fixed_load > 1:
        raise InputError(
            "The locked channels alone exceed a limit. Unlock or lower them, or raise the limit."
        )
    inside, outside = 0.0, 1.0
    for _ in range(40):
        middle = (inside + outside) / 2
        if constraints.load(middle * free + problem.fixed_x) <= max(1 - _MARGIN, fixed_load):
            inside = middle
        else:
            outside = middle
    return inside * free + problem.fixed_x


def score(problem: Problem, constraints: Constraints, x: Array) -> float:
    """What `descend` lowers: the cost, or for a gain goal what is spent per squared mean field."""
    if constraints.gain_per is None:
        return problem.cost(x)
    mean = float(np.abs(problem.matrix @ x) @ problem.target) / problem.rows
    return constraints.spent(x) / mean**2 if mean > 0 else math.inf


def descend(problem: Problem, constraints: Constraints, start: Array, whole_path: bool = True) -> Array:
    """Iterates (steps, columns) from `start` to a local optimum. Each meets every limit."""
    path = [pull_inside(problem, constraints, start)]
    uses_forms = constraints.max_form is not None or constraints.gain_per == "form"
    working = _largest_forms(constraints, path[0]) if uses_forms else np.zeros(0, int)
    for _ in range(_MAX_ROUNDS):
        before = score(problem, constraints, path[-1])
        iterates = _Descent(problem, constraints, working, path[-1]).run() or path[-1:]
        path += [pull_inside(problem, constraints, x) for x in (iterates if whole_path else iterates[-1:])]
        if uses_forms and _breaks_other_forms(constraints, working, iterates[-1]):
            working = np.union1d(working, _largest_forms(constraints, iterates[-1]))
        elif constraints.gain_per is None or score(problem, constraints, path[-1]) > before * (1 - 1e-6):
            break
    if score(problem, constraints, path[0]) < score(problem, constraints, path[-1]):
        path = path[:1]
    if constraints.gain_per is not None and not problem.fixed_x.any():  # The goal leaves the scale open.
        path.append(pull_inside(problem, constraints, problem.scaled(path[-1])))
    return np.array(path)


def _largest_forms(constraints: Constraints, x: Array) -> Array:
    return np.argsort(-constraints.form_values(x))[: max(_WORKING_FORMS, 2 * len(x))]


def _breaks_other_forms(constraints: Constraints, working: Array, x: Array) -> bool:
    values = constraints.form_values(x)
    allowed = 0.0 if constraints.gain_per == "form" else constraints.max_form or 0.0
    return bool(values.max() > max(values[working].max() * (1 + 1e-6), allowed))


class _Descent:
    """One SLSQP run over real parameters p. For a gain goal the last one bounds what is spent."""

    def __init__(self, problem: Problem, constraints: Constraints, working: Array, start: Array) -> None:
        self._problem, self._constraints = problem, constraints
        self._forms = None if constraints.forms is None else constraints.forms[working]
        self._size = float(np.linalg.norm(start[problem.free])) or problem.unit
        to_basis = problem.row_data.to_basis
        if constraints.equal_magnitudes:
            self._stretch = np.zeros(0)
            self._first = np.append(np.angle(start[problem.free]), 1.0)
        else:
            # Whitening by A makes the fit well conditioned; the floor keeps the limits so too.
            gains, axes = np.linalg.eigh(to_basis.conj().T @ to_basis)
            stretch = axes * (problem.unit / np.sqrt(gains + problem.beta + 0.01 * gains.mean()))
            self._stretch = np.kron(stretch, [1, 1j])
            self._first = np.linalg.solve(stretch, start[problem.free]).view(float)
        self._count = len(self._first)
        if constraints.gain_per is not None:
            self._spent = abs(constraints.spent(start)) or 1.0
            self._gain = float(np.abs(problem.matrix @ start) @ problem.target) or 1.0
            self._first = np.append(self._first, 1.0)

    def _point(self, p: Array) -> tuple[Array, Array]:
        """x, and the derivative of its free entries by the parameters."""
        x = self._problem.fixed_x.copy()
        if self._constraints.equal_magnitudes:
            unit = np.exp(1j * p[: self._count - 1]) * self._size / math.sqrt(self._count - 1)
            x[self._problem.free] = unit * p[self._count - 1]
            return x, np.column_stack([np.diag(1j * unit * p[self._count - 1]), unit])
        x[self._problem.free] = self._stretch @ p[: self._count]
        return x, self._stretch

    def _objective(self, p: Array) -> tuple[float, Array]:
        """In float64: the kernel's rounding would stall SLSQP's line search short of its tolerance."""
        checkpoint()
        problem = self._problem
        x, derivative = self._point(p)
        field = problem.matrix @ x
        magnitude = np.abs(field)
        wanted = field * (problem.target / np.maximum(magnitude, 1e-300))
        if self._constraints.gain_per is None:
            misfit = magnitude - problem.target
            cost = misfit @ misfit / problem.rows + problem.beta * np.vdot(x, x).real
            slope = 2 * ((field - wanted).conj() @ problem.matrix / problem.rows + problem.beta * x.conj())
            return cost / problem.unit**2, (slope[problem.free] @ derivative).real / problem.unit**2
        # Relative to the start, mean ≥ (1 + spent)/2 implies mean ≥ √spent. So lowering this smooth
        # bound raises the gain, and repeating it converges where the ratio itself is badly scaled.
        slope = (wanted.conj() @ problem.matrix)[problem.free] @ derivative
        return p[-1] / 2 - magnitude @ problem.target / self._gain, np.append(-slope.real / self._gain, 0.5)

    def _slack(self, p: Array) -> tuple[Array, Array]:
        """Each limit as 1 − xᴴMx/limit ≥ 0, and its derivative."""
        constraints = self._constraints
        x, derivative = self._point(p)
        pulls = [np.zeros((0, len(x)))]  # Rows of Mx/limit.
        if constraints.max_magnitude is not None:
            pulls.append(np.diag(x)[self._problem.free] / constraints.max_magnitude**2)
        if constraints.max_energy is not None:
            pulls.append(x[None] / constraints.max_energy)
        if constraints.max_form is not None:
            pulls.append(_block_products(self._forms, x) / constraints.max_form)
        if constraints.unit_forms is not None:
            pulls.append(_block_products(constraints.unit_forms, x))
        capped = sum(len(pull) for pull in pulls)
        if constraints.gain_per is not None:
            spending = _block_products(self._forms, x) if constraints.gain_per == "form" else x[None]
            pulls.append(spending / self._spent)
        rows = np.vstack(pulls).conj()
        slack, slope = 1 - (rows @ x).real, -2 * (rows[:, self._problem.free] @ derivative).real
        if constraints.gain_per is None:
            return slack, slope
        bounded = np.arange(len(slack)) >= capped
        return slack + bounded * (p[-1] - 1), np.column_stack([slope, bounded])

    def run(self) -> list[Array]:
        from scipy.optimize import minimize  # Slow to import, and most designs have no limits.

        iterates: list[Array] = []
        limits = {"type": "ineq", "fun": lambda p: self._slack(p)[0], "jac": lambda p: self._slack(p)[1]}
        found = minimize(
            self._objective,
            self._first,
            jac=True,
            method="SLSQP",
            constraints=[limits] if len(self._slack(self._first)[0]) else [],
            callback=lambda p: iterates.append(self._point(p)[0]),
            options={"maxiter": 300, "ftol": 1e-9},
        )
        return [x for x in [*iterates, self._point(found.x)[0]] if np.isfinite(x).all()]
