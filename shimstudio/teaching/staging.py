"""From a scene to the project that shows it. The window and the marking both start from here."""

from collections import deque
from dataclasses import replace
from functools import lru_cache

import numpy as np

from shimstudio._base.errors import InputError
from shimstudio.design import run
from shimstudio.design.design import Design
from shimstudio.design.kinds import SHIM
from shimstudio.design.result import Result
from shimstudio.design.task import GS_METHODS, Kind, Method
from shimstudio.evaluation.reference import visible_extent
from shimstudio.excitation.modes import combined_field
from shimstudio.fields.geometry import Slice
from shimstudio.project.hand import Hand
from shimstudio.project.project import Project
from shimstudio.readers import loader
from shimstudio.readers.options import LoadOptions
from shimstudio.simulate.anatomy import field_series
from shimstudio.simulate.examples import PREFIX
from shimstudio.teaching.scene import HEAD, Scene, Setup


@lru_cache(maxsize=6)
def _subject(example: str, tesla: float | None) -> Project:
    """A new project of an example. Scenes share its dataset, so the window sees that the maps stay."""
    if tesla is None:
        dataset = loader.load([PREFIX + example], LoadOptions())
        project = Project.of(dataset, field_series.SLICE if example == HEAD else None)
    else:
        head = _subject(HEAD, None)
        project = Project.of(field_series.slice_at(tesla, replace(head.dataset, underlay=head.underlay)))
    visible_extent(project.dataset)  # The window would spend the time on its own thread.
    return project


@lru_cache(maxsize=16)
def project_of(setup: Setup) -> Project:
    """The project of a setup, without designs."""
    subject = _subject(setup.example, setup.tesla)
    where = subject.where if setup.slice is None else Slice(setup.slice)
    filled = np.flatnonzero(subject.dataset.usable_counts(where.axis))
    if where.index not in filled:
        raise InputError(
            f"The ROI of {setup.example} has no slice {where.index}. Set slice from {filled[0]} to "
            f"{filled[-1]}."
        )
    project = replace(Project.of(subject.dataset, where), underlay=subject.underlay).changed(
        whole_roi=setup.whole_roi,
        settings=setup.settings,
        aim=setup.aim,
        protocol=setup.protocol,
        kind_settings=setup.pulse,
    )
    if setup.hand == "cp" and setup.aim.modes == 1 and not setup.whole_roi:
        return project
    shim = run.design(project.task(), Method(setup.hand))[0].parts[0]
    return project.changed(hand=Hand(shim.weights, target=shim.metrics.target))


@lru_cache(maxsize=16)
def _designs(setup: Setup, kind: Kind, methods: tuple[Method, ...]) -> list[Design]:
    task = project_of(setup).task(kind)
    # Only a paced run records its iterates.
    pace = None if Method.BEST in methods else lambda total: max(total, 1)
    return deque(run.design_in_stages(task, methods, pace=pace), maxlen=1)[0]


def staged(scene: Scene) -> Project:
    """The project of a scene, with every design that it shows, finished."""
    setup, designs = scene.setup, []
    if setup.kind.pulsed:
        designs += _designs(setup, setup.kind, (Method.CP, *GS_METHODS))
    elif scene.workspace == "race" or {"start", *GS_METHODS} & set(scene.maps):
        designs += _designs(setup, SHIM, GS_METHODS)
    if "best" in scene.maps:
        designs += _designs(setup, SHIM, (Method.BEST,))
    return replace(project_of(setup), results=tuple(designs))


def probed_voxel(scene: Scene, selected: Result) -> tuple[int, ...]:
    """The voxel that a scene inspects, given the shim on its selected map."""
    project = project_of(scene.setup)
    maps, where = project.dataset.maps, project.where
    inside = where.voxels((project.dataset.roi & maps.usable)[where.key])
    if scene.probe == "centre":
        return tuple(inside[np.argmin(np.square(inside - inside.mean(axis=0)).sum(axis=1))].tolist())
    if scene.probe == "weakest":
        field = combined_field(maps.data[tuple(inside.T)], selected.weights)
        return tuple(inside[np.argmin(np.abs(field))].tolist())
    nulls = [null for null in selected.metrics.nulls if null.voxel[where.axis] == where.index]
    if not nulls:
        raise InputError(f"The map {scene.select} has no null to inspect. Select another, or remove probe.")
    return tuple(nulls[0].voxel)
