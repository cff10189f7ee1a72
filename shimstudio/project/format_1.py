"""Projects of format 1, which kept shims and pulses without their tasks. All else is as in format 2."""

import re
from dataclasses import replace
from typing import Any

from shimstudio._base.arrays import Array
from shimstudio.design.design import Design
from shimstudio.design.result import Result
from shimstudio.design.task import METHOD_NAMES, Method, Task
from shimstudio.excitation.base import StaticShim
from shimstudio.fields.geometry import Slice
from shimstudio.project import format_2, schema
from shimstudio.project.codecs import Decoder
from shimstudio.project.flat_results import Pulse, task_of
from shimstudio.project.project import Project
from shimstudio.project.store import unused_name

_ORIGIN = re.compile(
    r"(?P<name>.*) on (?:slice (?P<slice>\d+)|the whole ROI), seed (?P<seed>\d+), beta (?P<beta>\S+)"
)


def read(stored: dict[str, Any], source: Decoder) -> Project:
    rest = {key: value for key, value in stored.items() if key not in ("shims", "pulses")}
    project = format_2.read(rest, source)
    designs = [
        (each["name"], _shim(project, source.array(each["weights"]), str(each.get("origin", "")), source))
        for each in stored.get("shims", ())
    ]
    designs += [
        (each["name"], _pulse(project, schema.codec_of(Pulse).read(each["pulse"], source), source))
        for each in stored.get("pulses", ())
    ]
    kept: list[Design] = []
    for number, (name, design) in enumerate(designs, start=1):
        kept.append(replace(design, kept=number, name=unused_name(str(name), [each.name for each in kept])))
    return replace(project, kept=tuple(kept))


def _shim(project: Project, weights: Array, origin: str, source: Decoder) -> Design:
    """A shim whose `origin` names its method, slice, seed and β."""
    task = Task(
        project.task().kind,
        project.dataset,
        project.scope,
        target=project.aim.target,
        settings=project.settings,
        guessed=True,
    )
    method = Method.HAND
    if told := _ORIGIN.fullmatch(origin):
        method = next((Method(key) for key, name in METHOD_NAMES.items() if name == told["name"]), method)
        task = replace(
            task,
            scope=None if told["slice"] is None else Slice(int(told["slice"]), project.where.axis),
            settings=replace(task.settings, seed=int(told["seed"]), beta=float(told["beta"])),
        )
    task = format_2.with_some_roi(replace(task, axis=task.scope.axis if task.scope else 2), source)
    region = source.regions.of(task)
    shim = Result.of(StaticShim(weights=weights, target=region.target), task, method, region)
    return Design(task, method, (shim,), origin=origin)


def _pulse(project: Project, pulse: Pulse, source: Decoder) -> Design:
    task = task_of(pulse, project.dataset)
    own = replace(project.settings_for(task.kind), flip=pulse.flip, **{task.kind.count: max(len(pulse.k), 1)})
    task = replace(task, settings=replace(project.settings, seed=pulse.seed), kind_settings=own)
    result = format_2.evaluated(pulse, task, source)
    return Design(result.task, result.method, (result,))
