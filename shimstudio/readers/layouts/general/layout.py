"""From any arrays to complex maps of shape (x, y, z, channels)."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio._base.messages import setting
from shimstudio.readers import file_sets, masks, pairs
from shimstudio.readers.containers import nifti
from shimstudio.readers.containers.opening import open_source
from shimstudio.readers.containers.source import Log, Source, Variable, shape_text, squeeze
from shimstudio.readers.file_sets import FileSet
from shimstudio.readers.layouts.general import channel_axis, halves, sets, stated_geometry, voxel_lists
from shimstudio.readers.layouts.general.choice import MapFinder, Parts
from shimstudio.readers.layouts.general.stored import Stored
from shimstudio.readers.layouts.reading import Reading, Request
from shimstudio.readers.options import LoadOptions


def read(request: Request) -> Reading:
    options, log = request.options, request.log
    opened, parts, per_channel = _open(request)
    variable, heeded = parts.first, {"var", "channel_axis", "phase", "imag"}
    log.notes.insert(
        0, f"Maps: {opened.label(variable)}, {shape_text(variable.shape)}, read as {opened.kind}."
    )
    hints = [hint for hint in _mask_hints(request, opened) if hint not in (parts.first, parts.second)]
    shapes = [hint.shape for hint in hints]
    stored = Stored.of(
        variable.read() if parts.second is None else _combined(parts, options, log), opened.label(variable)
    )
    if not stored.values.size:
        raise InputError(f"{stored} is empty. Choose another variable.")
    if not np.iscomplexobj(stored.values):
        _refuse_raw_siemens(opened, stored, options)
        heeded.add("halves")
        if (axis := halves.parts_axis(stored, options, shapes, opened.spatial_first)) is not None:
            stored = halves.join_axis(stored, axis, options, log)
    if not variable.is_complex:
        heeded.add("phase_unit")
    mask_name = listed = None
    if found := voxel_lists.find_listing(stored, hints, options, opened.by_matlab, log):
        (listing, mask), axis = found, int(np.argmax(stored.values.shape))
        stored = stored.with_axis_as(axis, listing.inside.ndim, listing.unfold(stored.values, axis))
        opened = replace(opened, variables=[listing.unfolded(each) for each in opened.variables])
        mask_name = None if listing.inside.all() or mask.path != opened.path else mask.name
        listed = None if listing.inside.all() else listing.inside
        shapes = [mask.shape]
        heeded.add("voxel_order")
    if sets.are_held(stored, options, shapes, opened.spatial_first, log):
        stored, axis = sets.pick(stored, options, shapes, opened.spatial_first, log)
        heeded.add("set")
    else:
        axis = _channel_axis(stored, opened, parts, per_channel, shapes, options)
    data = channel_axis.arrange(stored.values, axis, stored.label)
    if not np.iscomplexobj(data):
        data = halves.join_channels(stored, data, options, log)
    on_axis = f", on axis {stored.numbers[axis]}" if axis < stored.values.ndim else ""
    log.notes.append(f"Channels: {data.shape[3]}{on_axis}.")
    unit = "nT/V" if variable.leaf == "nt_per_v" else str(opened.metadata.get("b1_unit", variable.unit))
    settled = opened.affine is not None or options.voxel_size is not None
    if listed is not None and listed.shape != squeeze(data.shape[:3]):
        listed = None
    grid = None if settled else stated_geometry.find_grid(opened, data.shape[:3], listed, log)
    return Reading(data, opened, stored.label, unit, grid, mask_name=mask_name, heeded=frozenset(heeded))


def _channel_axis(
    stored: Stored,
    opened: Source,
    parts: Parts,
    per_channel: bool,
    masks: Sequence[tuple[int, ...]],
    options: LoadOptions,
) -> int:
    shape, group = stored.values.shape, parts.group
    if (named := stored.named_axis(options.channel_axis)) is not None:
        return named
    try:
        if per_channel or (group is not None and group.of_channels):
            return channel_axis.confirm_stated(stored, len(shape) - 1)
        if opened.spatial_first:
            return channel_axis.confirm_stated(
                stored, max((a for a in range(3, len(shape)) if shape[a] > 1), default=len(shape))
            )
        if group is not None and group.whole.shape[-1] == len(group.members):
            return channel_axis.confirm_members(stored, masks)
        return channel_axis.infer(stored, masks)
    except AmbiguousInputError:
        if np.iscomplexobj(stored.values):
            raise
        # Only an axis of even length can hold both parts, and only then is there something to ask.
        even = [axis for axis in channel_axis.possible_axes(shape) if shape[axis] % 2 == 0]
        if not even or len(squeeze(shape)) < 3:
            raise halves.magnitude_only(str(stored)) from None
        raise stored.question(even) from None


def _mask_hints(request: Request, opened: Source) -> list[Variable]:
    """What may be a mask, before the shape of the maps is known."""
    name, other = request.options.mask_var, request.mask_source
    own = [] if opened.spatial_first else masks.candidates(opened, None if other else name, by_name=True)
    return [*(masks.candidates(other, name, by_name=False) if other else ()), *own]


def _open(request: Request) -> tuple[Source, Parts, bool]:
    """The file with the maps, their variables, and whether it stands for a file for each channel."""
    options, log = request.options, request.log
    known = {opened.path: opened for opened in request.sources}

    def open_all(paths: Sequence[Path], var: str | None) -> Source:
        return file_sets.as_channels([known.get(path) or open_source(path) for path in paths], var)

    files = file_sets.sort_out(list(known))
    lead = known[files.first[0]]
    if options.phase and options.imag:
        raise InputError(
            "The maps have either a phase or an imaginary part. Set only one of "
            + setting("phase")
            + " and "
            + setting("imag")
            + "."
        )
    other = options.phase or options.imag
    if other and _is_file(Path(other), lead):
        files = FileSet(
            files.first, file_sets.in_channel_order(file_sets.expand(Path(other))), bool(options.phase)
        )
    if len(files.first) == 1:
        files = _completed(files, lead, options)
    opened = open_all(files.first, options.var)
    choice = MapFinder(opened, options, _mask_hints(request, opened), log)
    if not files.second:
        return opened, choice.parts(), len(files.first) > 1
    second = open_all(files.second, None)
    if (
        opened.affine is not None
        and second.affine is not None
        and not np.allclose(opened.affine, second.affine, atol=0.01)
    ):
        raise InputError(
            f"{opened.path.name} and {second.path.name} lie on different grids. Use parts of one scan."
        )
    log.notes.append(f"Second part: {second.path.name}.")
    return (
        opened,
        choice.with_other_file(MapFinder(second, LoadOptions(), (), log), files.polar),
        len(files.first) > 1,
    )


def _is_file(path: Path, opened: Source) -> bool:
    """Otherwise it names a variable. A file that is missing is reported as one."""
    like_a_file = file_sets.stem(path) != path.name or len(opened.variables) == 1
    return path.is_file() or (like_a_file and not opened.matching(str(path)))


def _completed(files: FileSet, opened: Source, options: LoadOptions) -> FileSet:
    """Add the files that belong to the given one: the other part, and the other channels."""
    images = [v for v in opened.variables if v.is_image and not masks.named_as_mask(v)]
    if len(images) == 1 and not images[0].is_complex and not files.second and not options.halves:
        files = file_sets.partner(opened.path) or files
    if len(images) != 1 or options.channel_axis is not None:
        return files
    flat = len(images[0].shape) <= 3 if opened.spatial_first else len(images[0].squeezed) == 2
    named = len(images[0].squeezed) == 3 and file_sets.names_a_channel(opened.path)
    if not named and (not flat or channel_axis.is_strip(images[0].shape)):
        return files
    second = file_sets.numbered_with(files.second[0]) if len(files.second) == 1 else files.second
    return FileSet(file_sets.numbered_with(files.first[0]), second, files.polar)


def _combined(parts: Parts, options: LoadOptions, log: Log) -> Array:
    assert parts.second is not None
    if parts.second.is_complex:
        raise InputError(
            f"{parts.second} is complex, so it is no phase or imaginary part. Open it as the maps."
        )
    second, unit = parts.second.read(), None
    if parts.polar:
        stated = pairs.stated_unit(f"{parts.second.unit} {parts.second.name} {parts.second.path.name}")
        unit = (
            options.phase_unit or pairs.own_phase_unit(parts.second.unit) or pairs.phase_unit(second, stated)
        )
    return pairs.combine(parts.first.read(), second, unit, log)


def _refuse_raw_siemens(opened: Source, stored: Stored, options: LoadOptions) -> None:
    """Its halves are magnitude and phase, but shuffled, so splitting them would scramble the maps."""
    values, header = stored.values, opened.metadata.get("header")
    if not opened.spatial_first or header is None or values.ndim != 4 or values.shape[3] % 2:
        return
    phase = values[..., values.shape[3] // 2 :]
    coded = header.get_data_dtype().kind in "iu" and values.min() >= 0 and 2048 < phase.max() <= 3849
    if not coded or np.any((phase > 0) & (phase < 247)) or options.halves:
        return
    sidecar = nifti.beside(opened.path, ".json")
    cure = (
        "Put the .json sidecar that dcm2niix wrote beside it"
        if sidecar is None
        else f"{sidecar.name} must be valid JSON with tfl2d1_16 in SequenceName. Convert the series again"
    )
    raise InputError(f"{stored} looks like a raw Siemens tfl_rfmap series. {cure}, or open the DICOM folder.")
