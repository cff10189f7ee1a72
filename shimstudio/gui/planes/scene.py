"""From the selected design to its three planes and its histogram. This runs on a worker thread."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.messages import message_of
from shimstudio.design.design import Choice, Design
from shimstudio.design.flip_maps import mz_on, shares_on
from shimstudio.fields.geometry import Slice
from shimstudio.project import samples
from shimstudio.project.evaluation_cache import EvaluationCache
from shimstudio.project.project import Project


@dataclass(frozen=True, eq=False)
class PlanesScene:
    """What the Planes tab shows: `shares` of the target on three `slices`, and a `sample` of the ROI.

    Without a design, `refusal` may say why. With `denoised`, the shares are those.
    """

    project: Project
    slices: list[Slice]
    design: Design | None = None
    shares: Sequence[Array] = ()
    sample: Array | None = None
    baselines: Mapping[Choice, Array] = field(default_factory=dict)
    refusal: str = ""
    denoised: Sequence[samples.DenoisedSlice] = ()
    mz: Sequence[Array] = ()


def compose(
    cache: EvaluationCache, project: Project, choice: Choice, iteration: int | None, denoised: bool = False
) -> PlanesScene:
    slices = [project.plane_at_cursor(axis) for axis in range(3)]
    try:
        design = cache.resolve(project, choice, iteration)
    except InputError as error:
        return PlanesScene(project, slices, refusal=message_of(error))
    if design is None:
        return PlanesScene(project, slices)
    shares = [shares_on(design.parts, where) for where in slices]
    scene = PlanesScene(project, slices, design, shares)
    with suppress(InputError):
        scene = replace(scene, mz=[mz for at in scene.slices if (mz := mz_on(design.parts, at)) is not None])
        if denoised:
            found = samples.denoised_on(cache, design, slices)
            scene = replace(scene, shares=[each.shares for each in found], denoised=found)
        scene = replace(
            scene,
            sample=samples.shares(design),
            baselines=samples.baselines(cache, project.task(choice.kind)),
        )
    return scene
