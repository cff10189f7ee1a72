"""What may be asked of x besides a low cost, and how a point is brought within it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.solver.problem import Problem

# Results stay this far inside each limit, so that rounding on the way out cannot cross it.
_MARGIN = 1e-9


@dataclass(frozen=True, eq=False)
class Floor:
    """No null of Ax below `level` times its mean.

    `deepest(x)` is the depth over the mean of the deepest null, or inf if there is none below the level.
    It alone says what a null is, and is called from several threads. `rows(x)` gives the indices of the
    rows of A that lie in nulls. It is optional, and helps where noise makes many other rows low.
    """

    level: float
    deepest: Callable[[Array], float]
    rows: Callable[[Array], Array] | None = None

    def shortfall(self, x: Array) -> float:
        """0 if x meets the floor."""
        return max(0.0, self.level - self.deepest(x))


@dataclass(frozen=True, eq=False)
class Constraints:
    """Limits on x: equal magnitudes, max |x_c|, Σ|x_c|², and max_k xᴴ forms[k] x.

    `forms` (K, C, C) are Hermitian. If C is less than len(x), then x is consecutive blocks of C entries,
    and a form's value is its sum over the blocks. `unit_forms` are more of them, each limited to 1.

    With `gain_per` set to "energy" or "form" the goal is not the fit but the most mean b·|Ax| per root
    of that quantity. The `floor` is the one limit that may be out of reach; it then gives way.
    """

    equal_magnitudes: bool = False
    max_magnitude: float | None = None
    max_energy: float | None = None
    forms: Array | None = None
    max_form: float | None = None
    gain_per: str | None = None
    unit_forms: Array | None = None
    floor: Floor | None = None

    @property
    def only_floor(self) -> bool:
        """Whether, the floor aside, this is the free problem."""
        limits = self.max_magnitude, self.max_energy, self.max_form, self.unit_forms, self.gain_per
        return not self.equal_magnitudes and all(limit is None for limit in limits)

    def load(self, x: Array) -> float:
        """The largest share of a limit that x uses, on the scale of x²."""
        return float(self.shares(x).max(initial=0.0))

    def shares(self, x: Array) -> Array:
        """The share that x uses of each limit. All are quadratic forms of x."""
        shares = packed_values(self.caps, x)
        if self.max_magnitude is None:
            return shares
        return np.concatenate([shares, np.abs(x / self.max_magnitude) ** 2])

    def form_values(self, x: Array) -> Array:
        assert self.forms is not None
        return block_values(self.forms, x)

    def spent(self, x: Array) -> float:
        """What the gain goal divides by."""
        return float(packed_values(self.spending, x).max() if self.gain_per else np.vdot(x, x).real)

    @cached_property
    def caps(self) -> Array:
        """The limits on energy and forms as one packed stack, each divided by its limit."""
        stacks = []
        if self.max_energy is not None:
            stacks.append(np.eye(self._block)[None] / self.max_energy)
        if self.max_form is not None:
            assert self.forms is not None
            stacks.append(_packed(self.forms, self._block) / self.max_form)
        if self.unit_forms is not None:
            stacks.append(_packed(self.unit_forms, self._block))
        return np.concatenate([np.zeros((0, self._block, self._block)), *stacks])

    @cached_property
    def spending(self) -> Array:
        """The packed forms whose largest value the gain goal divides by."""
        if self.gain_per == "form":
            assert self.forms is not None
            return _packed(self.forms, self._block)
        return np.eye(self._block)[None] if self.gain_per else self.caps[:0]

    @property
    def _block(self) -> int:
        used = self.max_form is not None or self.gain_per == "form"
        stacks = self.forms if used else None, self.unit_forms
        return math.lcm(*(stack.shape[-1] for stack in stacks if stack is not None))


def _packed(forms: Array, block: int) -> Array:
    """Re F + Im F. One part is symmetric and the other antisymmetric, so a real matrix holds both."""
    if forms.shape[-1] != block:
        forms = np.kron(np.eye(block // forms.shape[-1]), forms)
    return np.ascontiguousarray((forms.real + forms.imag + (forms.real - forms.imag).mT) / 2, float)


def packed_values(packed: Array, x: Array) -> Array:
    blocks = x.reshape(-1, packed.shape[-1])
    products = (blocks.conj().T @ blocks).ravel()
    return packed.reshape(len(packed), products.size) @ (products.real - products.imag)


def block_values(forms: Array, x: Array) -> Array:
    """Σ_s x_sᴴ forms[k] x_s for each k, over the consecutive blocks x_s of x."""
    blocks = x.reshape(-1, forms.shape[-1])
    return (forms.reshape(len(forms), blocks.shape[1] ** 2) @ (blocks.conj().T @ blocks).ravel()).real


def pull_inside(problem: Problem, constraints: Constraints, x: Array) -> Array:
    """A point near x that meets every limit but the floor, by levelling and shrinking the free entries."""
    free = problem.with_fixed(x) - problem.fixed_x
    if constraints.equal_magnitudes:
        entries = free[problem.free]
        magnitudes = np.abs(entries)
        if magnitudes.min() < (1 - 1e-12) * magnitudes.max():
            free[problem.free] = np.exp(1j * np.angle(entries))
            free = problem.scaled(free) - problem.fixed_x
    shares = constraints.shares(free + problem.fixed_x)
    load = shares.max(initial=0.0)
    if load <= 1 - _MARGIN:
        return free + problem.fixed_x
    if not problem.fixed_x.any():
        return free * math.sqrt((1 - 2 * _MARGIN) / load)
    return free * _largest_factor(constraints, free, problem.fixed_x, shares) + problem.fixed_x


def _largest_factor(constraints: Constraints, free: Array, fixed: Array, shares: Array) -> float:
    """The first t in [0, 1] at which a share of t·free + fixed, a parabola in t, reaches its limit."""
    constant = constraints.shares(fixed)
    if constant.max() > 1 + 1e-14:
        raise InputError(
            "The locked channels alone exceed a limit. Unlock or lower them, or raise the limit."
        )
    square = constraints.shares(free)
    linear = shares - square - constant
    # A limit that the fixed entries use up must not stop the others over rounding.
    room = np.maximum(1 - 2 * _MARGIN - constant, 1e-14)
    discriminant = linear**2 + 4 * square * room
    inverse_roots = (linear + np.sqrt(np.maximum(discriminant, 0))) / (2 * room)
    return 1 / inverse_roots[discriminant >= 0].max(initial=1.0)


def at_best_scale(problem: Problem, constraints: Constraints, x: Array) -> Array:
    """x at the amplitude of lowest cost within the limits, or as it is if it holds fixed values.

    A gain goal ignores the rows with b = 0, and so does its amplitude.
    """
    if problem.fixed_x.any():
        return x
    magnitude = np.abs(problem.matrix @ x)
    if constraints.gain_per is not None:
        magnitude[problem.target == 0] = 0
    energy = magnitude @ magnitude + problem.beta * problem.rows * np.vdot(x, x).real
    return pull_inside(problem, constraints, x * (magnitude @ problem.target / energy if energy > 0 else 1.0))


def score(problem: Problem, constraints: Constraints, x: Array) -> float:
    """What `descend` lowers: the cost, or for a gain goal what is spent per squared mean field."""
    if constraints.gain_per is None:
        return problem.cost(x)
    mean = float(np.abs(problem.matrix @ x) @ problem.target) / problem.rows
    return constraints.spent(x) / mean**2 if mean > 0 else math.inf
