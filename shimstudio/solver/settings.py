"""The solver's parameters and their defaults. Importing this loads neither NumPy nor Numba."""

import hashlib
import math
from dataclasses import dataclass

from shimstudio._base.settings import SettingsGroup, declare

MAX_SEED = 2**63 - 1
MAX_BETA = 1e6
STARTS = {"cp": "CP", "random": "Random", "ones": "In phase"}
_STEPS = (0, 1_000_000)


@dataclass(frozen=True, kw_only=True)
class Settings(SettingsGroup):
    """Parameters of exact and inexact Gerchberg-Saxton (GS). Each is also a flag, which `--help` explains."""

    batchsize: int | None = declare(
        None,
        "Batchsize",
        "The voxels that a minibatch step sees; fewer shake the shim harder. If not set, 1.5 times the "
        "unknowns.",
        "voxels",
        (1, 2**31 - 1),
        unset="auto",
        slider=(1, 1000),
    )
    interval: int = declare(
        3,
        "Interval t",
        "Every t-th step of inexact GS is a minibatch step. With 1, all are.",
        "steps",
        (1, 2**31 - 1),
        slider=(1, 50),
    )
    beta: float = declare(
        1e-4,
        "Beta β",
        "The weight of power in the cost, without a unit. More gives less power and a less even field.",
        range=(0, MAX_BETA),
        step=0,
        slider=(1e-8, 1),
    )
    iterations: int = declare(
        350, "Iterations", "The steps of exact GS, and of the first stage of inexact GS.", "", _STEPS, step=50
    )
    refine: int = declare(
        15, "Refine", "The exact steps that inexact GS takes from its lowest iterate.", "", _STEPS, step=5
    )
    tolerance: float = declare(
        0.0,
        "Tolerance",
        "Exact steps stop once the cost changes by less than this share. 0 never stops them.",
        range=(0, 1),
        step=0,
    )
    init: str = declare("cp", "Start", "Where both methods begin.", choices=STARTS)
    seed: int = declare(
        0, "Seed", "Fixes the random start and the minibatches, so that a run repeats.", "", (0, MAX_SEED)
    )


def default_batchsize(columns: int) -> int:
    return max(1, math.ceil(1.5 * columns))


def trial_seed(seed: int, trial: int) -> int:
    """The seed that repeats one trial alone. Hashed, so that neighbouring seeds share no trials."""
    if trial == 0:
        return seed
    return int.from_bytes(hashlib.blake2s(f"{seed}/{trial}".encode(), digest_size=5).digest(), "big")
