"""Projects of format 2, which stored each result as a flat record with its figures."""

from dataclasses import replace
from typing import Any

from shimstudio._base.errors import InputError
from shimstudio.design.design import Design
from shimstudio.design.result import Advice, Result
from shimstudio.design.spectral import with_polarity
from shimstudio.design.task import Change, Method, Task
from shimstudio.excitation.selective import SpectralSpatial
from shimstudio.fields.geometry import Slice
from shimstudio.project import format_3, schema, siemens_migration
from shimstudio.project.codecs import Decoder
from shimstudio.project.flat_results import Pulse, Shim, excitation_of
from shimstudio.project.project import Project

_KIND_NAMES = {"spokes": "spokes", "spectral": "spsp", "ktpoints": "ktpoints"}
_STORES = ("results", "by_hand", "kept")
# It was stored also where the user had not set it.
_USUAL_MAX_B1 = 25


def read(stored: dict[str, Any], source: Decoder) -> Project:
    siemens_migration.prepare(stored, source)
    for task in source.shared.get("tasks", ()):
        task["kind_settings"] = next(iter(_kind_settings(task.pop("own", None) or {})), None)
    for hardware in (*source.shared.get("hardware", ()), stored.get("hardware")):
        if isinstance(hardware, dict) and hardware.get("max_b1") == _USUAL_MAX_B1:
            del hardware["max_b1"]
    rest = {key: value for key, value in stored.items() if key not in (*_KIND_NAMES, *_STORES)}
    project = format_3.read(rest | {"kind_settings": _kind_settings(stored)}, source)
    stores = {name: tuple(_design(each, source) for each in stored.get(name, ())) for name in _STORES}
    return project.changed(**stores)


def _kind_settings(stored: dict[str, Any]) -> list[dict[str, Any]]:
    return [{name: stored[key]} for key, name in _KIND_NAMES.items() if key in stored]


def _design(stored: dict[str, Any], source: Decoder) -> Design:
    design = schema.codec_of(Design).read(stored | {"parts": []}, source)
    task, parts = replace(design.task, hardware=design.task.kind.used_hardware(design.task.hardware)), []
    for part in stored["parts"]:
        ((tag, inner),) = part.items()
        record = schema.codec_of(Shim if tag == "shim" else Pulse).read(inner, source)
        own = task.on_slice(Slice(record.slice, record.axis)) if task.kind.per_slice else task
        parts.append(evaluated(record, own, source))
    return replace(design, task=task, parts=tuple(parts))


def with_some_roi(task: Task, source: Decoder) -> Task:
    """The task, on all usable voxels if the ROI has left its slice since it was saved."""
    try:
        source.regions.of(task)
    except InputError:
        return replace(task, dataset=replace(task.dataset, roi=task.dataset.maps.usable.copy()))
    return task


def evaluated(record: Shim | Pulse, task: Task, source: Decoder) -> Result:
    """A stored record as a result, with its figures computed anew."""
    task = with_some_roi(task, source)
    excitation, region = excitation_of(record, task), source.regions.of(task)
    if isinstance(excitation, SpectralSpatial):
        excitation = replace(excitation, sampled=task.kind_settings.bands(excitation.fat_shift))
        excitation = with_polarity(excitation, region.on_excited_slice())
    result = Result.of(excitation, task, Method(record.method), region)
    figures, length, advice = record.scanner, task.kind.length, None
    if figures and figures.shortfall:
        longer = length and figures.needed_length and Change(length.group, length.name, figures.needed_length)
        advice = Advice(figures.shortfall, (longer,) if longer else ())
    return replace(result, costs=record.costs, seconds=record.seconds, advice=advice)
