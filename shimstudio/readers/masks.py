"""Masks from any array file."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.messages import setting
from shimstudio.fields.geometry import Grid
from shimstudio.fields.resample import resample_mask
from shimstudio.readers import volumes
from shimstudio.readers.containers.source import Log, Source, Variable
from shimstudio.readers.options import NO_MASK

_USUAL_NAMES = ("mask", "m", "maskms", "mask0", "brainmask", "roi")
# An array larger than this is not read just to see whether it is a mask.
_MOST_VOXELS = 2**23
_MOST_LABELS = 64


def named_as_mask(variable: Variable) -> bool:
    return variable.leaf in _USUAL_NAMES or "mask" in variable.leaf


def candidates(opened: Source, name: str | None, by_name: bool) -> list[Variable]:
    """What may be the mask, before the shape of the maps is known."""
    if name not in (None, NO_MASK):
        return [opened.named(name or "", "mask_var")]
    real = [variable for variable in opened.variables if not variable.is_complex and variable.squeezed]
    named = [variable for variable in real if named_as_mask(variable)]
    if not by_name:
        return named or real
    return named or _mask_like([v for v in real if v.is_image and 16 < math.prod(v.shape) <= _MOST_VOXELS])


def _two_valued(values: Array) -> bool:
    inside = values[np.isfinite(values) & (values != 0)]
    return not inside.size or bool(np.allclose(inside, inside[0], rtol=1e-3))


def read_mask(opened: Source, grid: Grid, name: str | None, log: Log) -> Array:
    fitting = volumes.fitting(opened, grid, "mask", name, "mask_var")
    return _read(_mask_like(fitting) or fitting, opened, grid, log)


def read_dark(opened: Source, grid: Grid, name: str | None, log: Log) -> Array:
    """No name is usual for it: a variable called mask is more likely the ROI."""
    fitting = volumes.fitting(opened, grid, "mask", name, "dark_var")
    variable = opened.choose(_mask_like(fitting) or fitting, ("dark",), "dark region", "dark_var")
    return _inside(variable, opened, grid, log, "dark region")


def read_labels(opened: Source, grid: Grid, name: str | None, log: Log) -> dict[str, Array]:
    """A mask for each segment, or each value but 0, by name. No two overlap."""
    fitting = [
        each
        for each in volumes.fitting(opened, grid, "mask", name, "labels_var")
        if name or not each.is_complex
    ]
    if not fitting:
        raise InputError(f"{opened.path.name} holds no label map. Choose a file of whole numbers.")
    variable = opened.choose(fitting, ("labels", "label", "seg"), "label map", "labels_var")
    log.use(variable)
    log.notes.append(f"Named ROIs: {opened.label(variable)}.")
    if opened.segments:
        return _segments([variable] if variable in opened.segments else opened.segments, opened, grid, log)
    values = np.nan_to_num(variable.read(), posinf=0, neginf=0)
    labels = np.unique(values[values != 0])
    if not 0 < len(labels) <= _MOST_LABELS or np.iscomplexobj(labels) or (labels != labels.round()).any():
        raise InputError(
            f"{opened.label(variable)} has {len(labels):,} values besides 0. A label map needs 1 to "
            f"{_MOST_LABELS} whole numbers; merge its labels, or choose another file."
        )
    return _placed_apart(((f"Label {int(label)}", values == label) for label in labels), opened, grid, log)


def _segments(segments: Sequence[Variable], opened: Source, grid: Grid, log: Log) -> dict[str, Array]:
    """Where segments overlap, the smaller keeps the voxel, so that a lesion survives inside its organ."""
    name = opened.path.name
    if len(segments) > _MOST_LABELS:
        raise InputError(
            f"{name} has {len(segments)} segments, and {_MOST_LABELS} are possible. Merge some, or "
            "name one with " + setting("labels_var") + "."
        )
    sizes, union = {}, np.zeros(segments[0].shape, bool)
    for segment in segments:
        mask = segment.read(bool)
        sizes[segment.name] = np.count_nonzero(mask)
        union |= mask
    if not union.any():
        raise InputError(f"The segments of {name} are empty. Draw them, or choose another file.")
    if empty := [each for each, size in sizes.items() if not size]:
        log.warnings.append(f"Empty in {name}, and left out: {', '.join(empty)}.")
    if sum(sizes.values()) > np.count_nonzero(union):
        log.warnings.append(f"Segments of {name} overlap. A shared voxel belongs to the smaller one.")
    filled = sorted((each for each in segments if sizes[each.name]), key=lambda each: sizes[each.name])
    placed = _placed_apart(((each.name, each.read(bool)) for each in filled), opened, grid, log)
    return {each: placed[each] for each in sizes if each in placed}


def _placed_apart(
    masks: Iterable[tuple[str, Array]], opened: Source, grid: Grid, log: Log
) -> dict[str, Array]:
    """Where two overlap on the grid, the earlier keeps the voxel. Some may miss the maps, but not all."""
    found, taken, missed = {}, np.zeros(grid.shape, bool), {}
    for name, mask in masks:
        try:
            found[name] = volumes.place(mask, opened, grid, log, _resample_extent) & ~taken
        except volumes.MissedError as error:
            missed[name] = error
        else:
            taken |= found[name]
    if missed and not found:
        raise next(iter(missed.values()))
    if missed:
        log.warnings.append(
            f"Outside the maps or smaller than their voxels, and left out: {', '.join(missed)}."
        )
    return found


def embedded_mask(opened: Source, grid: Grid, log: Log) -> Array | None:
    """The mask that the maps' own file holds, if any."""
    rest = replace(opened, variables=log.unused(opened))
    fitting = _mask_like([variable for variable in rest.variables if volumes.fits(variable, opened, grid)])
    if fitting:
        return _read(fitting, opened, grid, log)
    for variable in candidates(rest, None, by_name=True):
        if math.prod(variable.shape) > 16:
            log.warnings.append(
                f"{variable} does not have the shape of the maps, and is not used as the ROI."
            )
    return None


def _mask_like(variables: list[Variable]) -> list[Variable]:
    def is_binary(values: Array) -> bool:
        return _two_valued(values) and 0 < int(np.count_nonzero(np.nan_to_num(values))) < values.size

    return [variable for variable in variables if named_as_mask(variable) or is_binary(variable.read())]


def _read(fitting: list[Variable], opened: Source, grid: Grid, log: Log) -> Array:
    variable = opened.choose(fitting, _USUAL_NAMES, "mask", "mask_var")
    if others := [other.name for other in fitting if other is not variable]:
        log.warnings.append(
            f"{variable.name} is taken as the ROI, by its name. For {' or '.join(others)} instead, set "
            + setting("mask_var")
            + "."
        )
    return _inside(variable, opened, grid, log, "ROI")


def _inside(variable: Variable, opened: Source, grid: Grid, log: Log, what: str) -> Array:
    label = opened.label(variable)
    log.use(variable)
    log.notes.append(f"{what[0].upper()}{what[1:]}: {label}.")
    values = np.nan_to_num(variable.read(), copy=False, posinf=0, neginf=0)
    if len(opened.segments) > 1 and variable not in opened.segments:
        mask = values != 0
        names = ", ".join(segment.name for segment in opened.segments[:12])
        log.warnings.append(
            f"All {len(opened.segments)} segments of {label} together are the {what}. For one alone, set "
            + setting("mask_var" if what == "ROI" else "dark_var")
            + f" to its name: {names}."
        )
    elif _two_valued(values):
        mask = values != 0
    elif values.min() >= -0.25 and values.max() <= 1.25:
        mask = values >= 0.5
        log.warnings.append(f"{label} holds fractions; voxels of 0.5 or more are the {what}.")
    else:
        mask = values > 0
        log.warnings.append(f"{label} holds many different values; all voxels above 0 are the {what}.")
    return volumes.place(mask, opened, grid, log, _resample_extent)


def _resample_extent(mask: Array, source: Grid, target: Grid) -> Array:
    """Resample only the box that the mask spans, which for one of many labels is a small part of the maps."""
    placed = np.zeros(target.shape, bool)
    filled = [np.flatnonzero(mask.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    if not filled[0].size:
        return placed
    corners = np.array(list(itertools.product(*[(each[0] - 0.5, each[-1] + 0.5) for each in filled], [1])))
    there = corners @ np.linalg.solve(target.affine, source.affine)[:3].T
    low = np.clip(np.floor(there.min(0)) - 1, 0, target.shape).astype(int)
    high = np.clip(np.ceil(there.max(0)) + 2, 0, target.shape).astype(int)
    if np.all(high > low):
        affine = target.affine.copy()
        affine[:3, 3] = target.world(low)
        x, y, z = (high - low).tolist()
        placed[tuple(map(slice, low, high))] = resample_mask(mask, source, Grid((x, y, z), affine))
    return placed
