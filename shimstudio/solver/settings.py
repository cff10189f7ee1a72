"""The solver's parameters and their defaults. Importing this loads neither NumPy nor Numba."""

import hashlib
import math
from dataclasses import dataclass

from shimstudio._base.errors import require_choice, require_number, require_whole

MAX_SEED = 2**63 - 1
MAX_ITERATIONS = 1_000_000
MAX_BETA = 1e6
STARTS = ("cp", "random", "ones")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Parameters of exact and inexact Gerchberg-Saxton (GS).

    batchsize: rows per minibatch step; None takes 1.5 × the unknowns, rounded up.
    interval: every interval-th iteration of inexact GS is a minibatch step.
    beta: weight of the power penalty, in normalised units.
    iterations: steps of exact GS, and of the first stage of inexact GS.
    refine: exact steps that inexact GS takes from its best iterate.
    tolerance: exact GS and the refinement stop below this relative change in cost; 0 is off.
    init: the start: "cp", "random", or "ones" (all channels in phase).
    seed: fixes the random start and the minibatches.
    """

    batchsize: int | None = None
    interval: int = 3
    beta: float = 1e-4
    iterations: int = 350
    refine: int = 15
    tolerance: float = 0.0
    init: str = "cp"
    seed: int = 0

    def __post_init__(self) -> None:
        if self.batchsize is not None:
            require_whole("batchsize", self.batchsize, 1, 2**31 - 1)
        require_whole("interval", self.interval, 1, 2**31 - 1)
        require_number("beta", self.beta, 0, MAX_BETA)
        require_whole("iterations", self.iterations, 0, MAX_ITERATIONS)
        require_whole("refine", self.refine, 0, MAX_ITERATIONS)
        require_number("tolerance", self.tolerance, 0, 1)
        require_choice("init", self.init, STARTS)
        require_whole("seed", self.seed, 0, MAX_SEED)


def default_batchsize(columns: int) -> int:
    return max(1, math.ceil(1.5 * columns))


def trial_seed(seed: int, trial: int) -> int:
    """The seed that repeats one trial alone. Hashed, so that neighbouring seeds share no trials."""
    if trial == 0:
        return seed
    return int.from_bytes(hashlib.blake2s(f"{seed}/{trial}".encode(), digest_size=5).digest(), "big")
