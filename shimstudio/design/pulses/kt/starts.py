"""Where descents begin: random points in k-space, with weights by GS or by chance, and changed designs."""

import math

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.design.pulses.kt.descent import Descent, Trial
from shimstudio.design.pulses.kt.voxels import Sample
from shimstudio.solver.gs import Solve
from shimstudio.solver.problem import Problem
from shimstudio.solver.settings import Settings

# Of k, in cycles per standard deviation of the ROI: 2 to 4.5 cycles/m in a head.
_DEVIATIONS = 0.07, 0.16


def within_reach(k: Array, reach: float) -> Array:
    """The last point at 0, and each earlier one as near its place as a blip can go."""
    k = k - k[-1]
    for index in range(len(k) - 2, -1, -1):
        k[index] = np.clip(k[index], k[index + 1] - reach, k[index + 1] + reach)
    return k


def random_k(descent: Descent, rng: np.random.Generator) -> Array:
    drawn = rng.normal(0, rng.uniform(*_DEVIATIONS), (descent.train.points, 3))
    return within_reach(drawn @ descent.voxels.whitening, descent.reach)


def random_weights(descent: Descent, rng: np.random.Generator) -> Array:
    """Of such a size that the RMS flip angle is about the wanted one."""
    gram, points = descent.voxels.gram, descent.train.points
    x = rng.standard_normal((points, 2 * len(gram))).view(complex)
    return x / math.sqrt(np.vdot(x, x @ gram.T).real)


def small_tip_solve(descent: Descent, sample: Sample, k: Array, settings: Settings, inexact: bool) -> Solve:
    """GS for the weights at `k`, from the start that `settings` names."""
    voxels, gains = descent.voxels, np.sqrt(sample.weights * len(sample.rows))
    matrix = voxels.spins(sample.rows).matrix(k, descent.train.times) * gains[:, None]
    problem = Problem(matrix, gains * voxels.wanted(sample.rows), descent.beta)
    named = {"cp": np.tile(voxels.region.cp[voxels.free], len(k)), "ones": np.ones(problem.columns)}
    start = named[settings.init] if settings.init in named else problem.random_start(settings.seed)
    return Solve(problem, problem.scaled(start), settings, inexact)


def changed(descent: Descent, trial: Trial, rng: np.random.Generator, way: int) -> Trial:
    """Low minima have much in common, so one is a good start for finding another."""
    x, k, points = trial.x.copy(), trial.k.copy(), len(trial.k)
    whitening = descent.voxels.whitening
    if points == 1 or way == 0:
        x *= np.exp(1j * rng.standard_normal(x.shape))
    elif way == 1:
        moved = rng.integers(points)
        x[moved] *= 0.1
        k[moved] = k.mean(0) + rng.normal(0, _DEVIATIONS[1], 3) @ whitening
    elif way == 2:
        order = np.arange(points)
        taken, place = rng.choice(points, 2, replace=False)
        order = np.insert(np.delete(order, taken), place, taken)
        x, k = x[order], k[order]
    elif way == 3:
        x = random_weights(descent, rng)
    elif way == 4:
        k += rng.normal(0, _DEVIATIONS[0], k.shape) @ whitening
    return Trial(x, within_reach(k, descent.reach))
