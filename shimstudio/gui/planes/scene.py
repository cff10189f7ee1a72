"""From the selected design to its three planes and its histogram. This runs on a worker thread."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.pulses.pulse import Pulse, Spins
from shimstudio.design.reference import reference_weights
from shimstudio.design.shim import Shim
from shimstudio.design.task import Kind, Method
from shimstudio.fields.geometry import Slice
from shimstudio.project.bench import Bench
from shimstudio.project.design import Choice, Design
from shimstudio.project.planes import share_on
from shimstudio.project.project import Project

_MOST_COUNTED = 20_000


@dataclass(frozen=True, eq=False)
class Scene:
    """`shares` of the target are on the three `slices`. `samples` are from the design's own ROI, for each of
    the design and its baselines. Without a design, `refusal` may say why.
    """

    project: Project
    slices: list[Slice]
    design: Design | None
    shares: list[Array]
    samples: dict[Choice, Array]
    refusal: str = ""


def compose(bench: Bench, project: Project, choice: Choice, iteration: int | None) -> Scene:
    slices = [project.plane_at_cursor(axis) for axis in range(3)]
    try:
        design = bench.resolve(project, choice, iteration)
    except InputError as error:
        return Scene(project, slices, None, [], {}, str(error))
    if design is None:
        return Scene(project, slices, None, [], {})
    shares, samples = [share_on(design, project.dataset, where) for where in slices], {}
    with suppress(InputError):
        samples = _samples(bench, project, design)
    return Scene(project, slices, design, shares, samples)


def _samples(bench: Bench, project: Project, design: Design) -> dict[Choice, Array]:
    task, region = design.task, bench.region(design.task)
    some = np.s_[:: 1 + len(region.voxels) // _MOST_COUNTED]
    voxels, maps = region.voxels[some], region.matrix[some] * region.scale

    def share(part: Shim | Pulse) -> Array:
        if isinstance(part, Pulse):
            return Spins.at(task.dataset, voxels, part.uses_b0).flip_angles(part) / part.flip
        own = voxels[:, task.axis] == part.slice if task.kind is Kind.SLICES else np.s_[:]
        return np.abs(maps[own] @ part.weights) / part.metrics.target

    unshimmed = np.abs(maps @ reference_weights(task.dataset))
    samples = {Choice(Kind.SHIM, Method.REFERENCE): unshimmed / (unshimmed.mean() or 1)}
    for other in project.results if task.kind.pulsed else ():
        if (
            other.method is Method.BEST
            and other.task.kind is Kind.SHIM
            and replace(task, kind=Kind.SHIM).region_inputs == other.task.region_inputs
        ):
            samples[other.choice] = share(other.parts[0])
    return samples | {design.choice: np.concatenate([share(part) for part in design.parts])}
