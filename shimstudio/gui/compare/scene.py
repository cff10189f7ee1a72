"""From a project and some weights to what the maps show. This runs on a worker thread."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.analysis.metrics import Metrics
from shimstudio.design.region import Region
from shimstudio.project.project import Project


@dataclass(frozen=True, eq=False)
class Shown:
    """One shim. `field` is the slice as a share of the target, NaN where the maps are unusable.

    `drawn` holds the voxels of the minibatch that made it.
    """

    key: str
    name: str
    weights: Array | None
    drawn: Array | None = None
    field: Array | None = None
    metrics: Metrics | None = None


@dataclass(frozen=True, eq=False)
class Scene:
    """Without a region, `refusal` says why. `strength` is the channels' root sum of squares on the slice."""

    project: Project
    region: Region | None
    refusal: str
    target: float
    strength: Array
    shown: list[Shown]
    hand: Metrics | None
    kept: list[Metrics | None]


class Composer:
    """Remembers the last region and its metrics, so that a knob being turned costs one product."""

    def __init__(self) -> None:
        self._region: Region | None = None
        self._made_for: tuple[object, ...] = ()
        self._measure = lru_cache(maxsize=256)(self._measure_afresh)

    def _measure_afresh(self, weights: bytes, beta: float, threshold: float) -> Metrics:
        assert self._region is not None
        return self._region.measure(np.frombuffer(weights, complex), beta, threshold)

    def compose(self, project: Project, wanted: Sequence[Shown]) -> Scene:
        refusal, made_for = "", (project.dataset, project.scope, project.target)
        if made_for != self._made_for or self._region is None:
            self._region = None
            self._measure.cache_clear()
            try:
                self._region, self._made_for = project.region(), made_for
            except InputError as error:
                refusal = str(error)

        def measure(weights: Array) -> Metrics | None:
            key = weights.astype(complex).tobytes(), project.settings.beta, project.null_threshold
            return self._measure(*key) if self._region else None

        maps, where, region = project.dataset.maps, project.where, self._region
        plane, usable = maps.on_slice(where).astype(complex), maps.usable[where.key]
        strength = np.where(usable, np.linalg.norm(plane, axis=-1), np.nan)
        target = (
            region.target if region else project.target or (strength[usable].mean() if usable.any() else 1.0)
        )

        def complete(shown: Shown) -> Shown:
            if shown.weights is None:
                if shown.key != "cp" or region is None:
                    return shown
                shown = replace(shown, weights=region.at_best_amplitude(region.cp, project.settings.beta))
            assert shown.weights is not None
            field = np.where(usable, plane @ (shown.weights / target), np.nan)
            return replace(shown, field=field, metrics=measure(shown.weights))

        shown, kept = [complete(each) for each in wanted], [measure(shim.weights) for shim in project.shims]
        return Scene(
            project, region, refusal, float(target), strength, shown, measure(project.hand.weights), kept
        )
