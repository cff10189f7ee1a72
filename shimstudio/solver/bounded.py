"""Descent on any smooth objective of complex x and real y, within `Constraints` on x and a box on y.

The forms are kept by the method of multipliers: Nocedal and Wright, "Numerical Optimization", chapter 17.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.solver.limits import Constraints, packed_values
from shimstudio.solver.records import BoundedLimits, BoundedState, BoundedWork

# Results stay this far inside each limit, so that rounding on the way out cannot cross it.
_MARGIN = 1e-9
# On a bound itself the parameters have no slope, so a start keeps this share of it.
_START_SHARE = 0.995
_STEPS_PER_UPDATE = 20
# Of the multipliers, as multiples of the objective.
_STIFFNESS, _MOST_STIFFNESS = 4.0, 1e4
# What `kernel.bounded.descent_on` makes, with its data filled in.
Kernel = Callable[[BoundedLimits, BoundedState, BoundedWork, Array, float], tuple[float, int, bool]]


@dataclass(eq=False)
class Walk:
    """One descent in progress. It may go on under a similar objective, with all that it has learnt.

    `value` includes the price of any excess, and so estimates the objective within the limits.
    """

    p: Array
    inverse: Array
    duals: Array
    stiffness: float = 0.0
    value: float = math.inf
    values: list[float] = field(default_factory=list)

    def copy(self) -> "Walk":
        arrays = self.p.copy(), self.inverse.copy(), self.duals.copy()
        return Walk(*arrays, self.stiffness, self.value, list(self.values))


class Bounded:
    """x is `blocks` blocks, each of the `free` entries of a block of `constraints`; the others are 0.

    Each of the `reals` entries of y lies within ±`reach`.
    """

    def __init__(
        self, constraints: Constraints, beta: float, blocks: int, free: Array, reals: int, reach: float
    ) -> None:
        caps = constraints.caps
        self._caps = np.ascontiguousarray(caps[:, free][:, :, free]) if caps.shape[-1] > 1 else caps
        self._most = (constraints.max_magnitude or math.inf) * (1 - _MARGIN)
        self._entries, self._reals, self._reach = blocks * len(free), reals, reach * (1 - _MARGIN)
        block = self._caps.shape[-1]
        forms = self._caps.reshape(len(caps), block**2)
        self._limits = BoundedLimits(float(beta), 1 / self._most, self._reach, forms, block)
        self.size = 2 * self._entries + reals

    def walk(self, x: Array, y: Array, inverse: Array) -> Walk:
        """From the nearest point within the limits. `inverse` is the first H; a zero row holds its entry."""
        x = self._within_forms(x.ravel())
        if self._most < math.inf:
            shares = np.abs(x) / self._most + 1e-300
            x = x * (np.arcsin(np.minimum(shares, _START_SHARE)) / shares)
        most = np.where(inverse.diagonal()[2 * self._entries :] > 0, _START_SHARE, 1)
        v = self._reach * np.arcsin(np.clip(y.ravel() / self._reach, -most, most))
        return Walk(np.concatenate([x.view(float), v]), inverse.copy(), np.zeros(len(self._caps)))

    def point(self, walk: Walk) -> tuple[Array, Array]:
        """x and y, within every limit."""
        v = walk.p[2 * self._entries :]
        return self._within_forms(self._x(walk)), self._reach * np.sin(v / self._reach)

    def _x(self, walk: Walk) -> Array:
        u = walk.p[: 2 * self._entries].view(complex)
        return u * np.sinc(np.abs(u) / (np.pi * self._most))

    def _within_forms(self, x: Array) -> Array:
        load = packed_values(self._caps, x).max(initial=0.0)
        return x * math.sqrt((1 - _MARGIN) / max(load, 1 - _MARGIN))

    def steps(self, kernel: Kernel, walk: Walk, most: int, tolerance: float, per_call: int) -> Iterator[None]:
        """Advance `walk` by up to `most` steps, yielding after every `per_call` or fewer.

        It ends when a step promises less than `tolerance` of the objective, and the forms are met.
        """
        work = BoundedWork(
            *np.zeros((2, self._entries), complex),
            *np.zeros((2, self._reals)),
            *np.zeros((2, self._limits.block**2)),
            *np.zeros((5, self.size)),
        )

        def call(count: int) -> tuple[int, bool]:
            checkpoint()
            values, state = (
                np.empty(count),
                BoundedState(walk.p, walk.inverse, walk.duals, walk.stiffness or 1.0),
            )
            walk.value, taken, ended = kernel(self._limits, state, work, values, tolerance)
            walk.values += values[:taken].tolist()
            return taken, ended

        limited, since, before = len(self._caps) > 0, 0, math.inf
        if not most or (limited and not walk.stiffness):
            call(0)
            walk.stiffness = walk.stiffness or _STIFFNESS * min(max(walk.value, 1e-4), 0.02)
        while most > 0:
            taken, ended = call(min(most, per_call, _STEPS_PER_UPDATE if limited else most))
            most, since = most - max(taken, 1), since + taken
            yield
            if limited and (ended or since >= _STEPS_PER_UPDATE):
                excess = packed_values(self._caps, self._x(walk)) - 1
                change = np.maximum(excess, -walk.duals / walk.stiffness)
                walk.duals += walk.stiffness * change
                np.maximum(walk.duals, 0, out=walk.duals)
                worst, since = float(np.abs(change).max()), 0
                ended = ended and worst < 30 * tolerance
                if worst > max(0.5 * before, 30 * tolerance):
                    walk.stiffness = min(1.5 * walk.stiffness, _MOST_STIFFNESS * max(walk.value, 1e-4))
                before = worst
            if ended:
                return
