"""Best: many short descents on a few voxels, of which the lowest go on, and then changes to those."""

import numpy as np

from shimstudio._base.jobs import parallel_map, report
from shimstudio.design.pulses.kt import starts
from shimstudio.design.pulses.kt.descent import Descent, Goal, Trial
from shimstudio.solver.bounded import Walk


def search(descent: Descent, seed: int, knee: float = 0.0, stiffness: float = 0.0) -> list[Walk]:
    rng, voxels = np.random.default_rng(seed), descent.voxels

    def goal(size: int) -> Goal:
        sample = voxels.sample(size, rng)
        return Goal(voxels.tiles(sample, stiffness * sample.weights * voxels.wanted(sample.rows)), knee)

    report("Searching for the best")
    trials = [Trial(starts.random_weights(descent, rng), starts.random_k(descent, rng)) for _ in range(60)]
    walks = [descent.start(trial) for trial in trials]
    for size, steps, kept in ((8, 120, 20), (12, 200, 5), (48, 200, 3)):
        own = goal(max(size * descent.unknowns, 512))
        walks = parallel_map(lambda walk: descent.run(walk, own, steps), walks)  # noqa: B023
        walks = sorted(walks, key=lambda walk: walk.value)[:kept]
    return walks
