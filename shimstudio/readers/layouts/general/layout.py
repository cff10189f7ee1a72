"""From the paths that a user gave to complex maps of shape (x, y, z, channels)."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio.fields.geometry import Grid
from shimstudio.fields.maps import FieldMaps
from shimstudio.readers import file_sets, masks, pairs, sar_matrices
from shimstudio.readers.containers import source
from shimstudio.readers.containers.source import Log, Source, Variable, shape_text
from shimstudio.readers.file_sets import FileSet
from shimstudio.readers.layouts import siemens_rfmap
from shimstudio.readers.layouts.general import channel_axis
from shimstudio.readers.options import B1_UNITS, LoadOptions

_USUAL_NAMES = ("b1", "tx", "b1maps", "b1mapsms", "rfmapms", "nt_per_v", "b1map", "b1p", "b1plus", "maps")


@dataclass(frozen=True)
class _Parts:
    """A complex variable alone, or two real ones."""

    first: Variable
    second: Variable | None = None
    polar: bool = True


def read_maps(
    paths: Sequence[Path], options: LoadOptions, mask_source: Source | None, log: Log
) -> tuple[FieldMaps, Source]:
    opened, parts = _open(paths, options, log)
    log.warnings += opened.warnings
    variable = parts.first
    label = f"{variable.name} in {opened.path.name}" if len(opened.variables) > 1 else opened.path.name
    log.notes.insert(0, f"Maps: {label}, {shape_text(variable.shape)}, read as {opened.kind}.")
    values = variable.read() if parts.second is None else _combined(parts, options, log)
    if options.channel_axis is not None:
        axis = options.channel_axis
    elif opened.spatial_first:
        axis = max((a for a in range(3, values.ndim) if values.shape[a] > 1), default=values.ndim)
        if values.ndim == 3 and values.shape[2] > 1:
            log.warnings.append(
                f"{label} is read as one channel. If its third axis is channels, set --channel-axis to 2."
            )
    else:
        hints = masks.candidates(mask_source or opened, options.mask_var, by_name=mask_source is None)
        axis = channel_axis.infer(values, [hint.shape for hint in hints], label)
    data = channel_axis.arrange(values, axis, label)
    log.notes.append(f"Channels: {data.shape[3]}" + (f", on axis {axis}." if axis < values.ndim else "."))
    if not np.iscomplexobj(data):
        data = _from_halves(data, options, log)
    maps = FieldMaps(
        data,
        _grid(opened, data.shape, options, log),
        file_sets.stem(opened.path) or opened.path.resolve().name,
        _unit(opened, variable, options),
        simulated=bool(opened.metadata.get("simulated")),
        field_strength=options.field_strength or _field_strength(opened),
    )
    _check_content(maps, label, log)
    return maps, opened


def _open(paths: Sequence[Path], options: LoadOptions, log: Log) -> tuple[Source, _Parts]:
    paths = [file for path in paths for file in file_sets.expand(path)]
    if len(paths) == 1 and (opened := _open_dicom(paths[0], options)):
        return opened, _Parts(opened.variables[0])
    if len(paths) == 1 and paths[0].is_dir():
        paths = _maps_in(paths[0])
    for path in paths:
        source.require_file(path)
    files = file_sets.sort_out(paths)
    opened = file_sets.open_channels(files.first, options.var)
    if siemens_rfmap.is_raw(opened) and not (files.second or options.phase or options.imag):
        opened = siemens_rfmap.convert(opened)
    elif len(paths) == 1 or options.phase or options.imag:
        completed = _completed(files, opened, options)
        if completed.first != files.first:
            opened = file_sets.open_channels(completed.first, options.var)
        files = completed
    if not files.second:
        return opened, _choose(opened, options, log)
    other = file_sets.open_channels(files.second, None)
    if (
        opened.affine is not None
        and other.affine is not None
        and not np.allclose(opened.affine, other.affine, atol=0.01)
    ):
        raise InputError(
            f"{opened.path.name} and {other.path.name} lie on different grids. Use parts of one scan."
        )
    log.notes.append(f"Second part: {other.path.name}.")
    return opened, _Parts(_real_image(opened, options.var), _real_image(other, None), files.polar)


def _open_dicom(path: Path, options: LoadOptions) -> Source | None:
    if not path.is_dir():
        source.require_file(path)
        if not source.is_dicom(path):
            return None
    from shimstudio.readers.containers import dicom  # pydicom is slow to import.

    return dicom.open_dicom(path if path.is_dir() else path.parent, options.var)


def _maps_in(folder: Path) -> list[Path]:
    extras = {"mask", "roi", "vop", "vops", "sar"}
    files = [
        f
        for f in file_sets.array_files(folder)
        if not extras & set(pairs.words(f.name)) and "b0" not in f.name.lower()
    ]
    if not files:
        raise InputError(
            f"The folder {folder} holds no DICOM, NIfTI, MATLAB, HDF5 or NumPy maps. Choose another."
        )
    return files


def _completed(files: FileSet, opened: Source, options: LoadOptions) -> FileSet:
    """Add the files that belong to the given ones: the other part, and the other channels."""
    images = [variable for variable in opened.variables if len(variable.squeezed) >= 2]
    if other := options.phase or options.imag:
        files = FileSet(
            files.first, file_sets.in_channel_order(file_sets.expand(Path(other))), bool(options.phase)
        )
    elif len(images) == 1 and not images[0].is_complex:
        files = file_sets.partner(opened.path) or files
    one_channel = len(images) == 1 and (
        len(images[0].shape) <= 3 if opened.spatial_first else len(images[0].squeezed) == 2
    )
    if one_channel and len(files.first) == 1 and options.channel_axis is None:
        second = file_sets.numbered_with(files.second[0]) if files.second else []
        return FileSet(file_sets.numbered_with(files.first[0]), second, files.polar)
    return files


def _real_image(opened: Source, var: str | None) -> Variable:
    images = [opened.named(var, "var")] if var else opened.variables
    real = [v for v in images if not v.is_complex and len(v.squeezed) >= 2]
    if not real:
        raise InputError(
            f"{opened.path.name} holds no real-valued image to pair: {opened.contents()}. Open it alone."
        )
    return opened.choose(
        [v for v in real if len(v.shape) == max(len(r.shape) for r in real)], (), "maps", "var"
    )


def _choose(opened: Source, options: LoadOptions, log: Log) -> _Parts:
    images = {v.name: v for v in opened.variables if len(v.squeezed) >= 2 or len(v.shape) >= 3}
    paired = pairs.find_pairs(name for name, variable in images.items() if not variable.is_complex)
    readings = {name: _Parts(variable) for name, variable in images.items() if variable.is_complex}
    readings |= {p.first: _Parts(images[p.first], images[p.second], p.polar) for p in paired}
    if options.var is not None:
        chosen = opened.named(options.var, "var")
        if chosen.name in readings:
            return readings[chosen.name]
        images, readings = {chosen.name: chosen}, {}
    fitting = [parts.first for parts in readings.values() if not sar_matrices.looks_like(parts.first)]
    fitting = [variable for variable in fitting if len(variable.squeezed) >= 3] or fitting
    if fitting:
        chosen = opened.choose(fitting, _USUAL_NAMES, "maps", "var")
        if others := [variable.name for variable in fitting if variable is not chosen]:
            log.warnings.append(
                f"{chosen.name} is taken for the maps by its name; --var chooses {', '.join(others)}."
            )
        return readings[chosen.name]
    if readings:
        raise InputError(
            f"{opened.path.name} holds SAR matrices, not maps. Open the maps first, then this (--vops)."
        )
    if options.halves and images:
        return _Parts(_real_image(opened, options.var))
    raise _refusal(opened, list(images.values()))


def _refusal(opened: Source, images: list[Variable]) -> InputError:
    name = opened.path.name
    if not images or len(images[0].squeezed) < 2:
        return InputError(
            f"{name} holds no maps, only: {opened.contents()}. Choose a file with complex B1+ maps."
        )
    shape = max((variable.shape for variable in images), key=len)
    message = (
        f"{name} is real-valued ({shape_text(shape)}), so it has no phase, and magnitude-only maps cannot be "
        "shimmed. Open complex maps, or add the other part with --phase or --imag."
    )
    if len(shape) >= 3 and shape[-1] % 2 == 0:
        message += " If its second half of volumes is that part, set --halves."
        if opened.spatial_first:
            message += " Raw Siemens tfl_rfmap maps need their .json sidecar beside them."
    return InputError(" ".join([message, *opened.warnings]))


def _combined(parts: _Parts, options: LoadOptions, log: Log) -> Array:
    assert parts.second is not None
    second, unit = parts.second.read(), None
    if parts.polar:
        stated = pairs.stated_unit(f"{parts.second.unit} {parts.second.name} {parts.second.path.name}")
        unit = options.phase_unit or pairs.phase_unit(second, stated)
    return pairs.combine(parts.first.read(), second, unit, log)


def _from_halves(data: Array, options: LoadOptions, log: Log) -> Array:
    if data.shape[3] % 2:
        raise AmbiguousInputError(f"{data.shape[3]} volumes have no halves.", "channel_axis", list("0123"))
    first, second = np.split(data, 2, axis=3)
    polar = options.halves == "magnitude-phase"
    return pairs.combine(
        first, second, options.phase_unit or pairs.phase_unit(second, None) if polar else None, log
    )


def _grid(opened: Source, shape: tuple[int, ...], options: LoadOptions, log: Log) -> Grid:
    if opened.affine is None:
        grid = Grid.centred(shape, opened.voxel_size if options.voxel_size is None else options.voxel_size)
        if not grid.sized:
            log.notes.append("The file gives no geometry, so 1 mm voxels are assumed.")
        return grid
    if options.voxel_size is not None:
        log.warnings.append(f"{opened.path.name} has its own geometry, so the given voxel size is ignored.")
    return Grid((shape[0], shape[1], shape[2]), opened.affine)


def _unit(opened: Source, variable: Variable, options: LoadOptions) -> str:
    stated = str(opened.metadata.get("b1_unit", variable.unit)).replace("µ", "u").replace("μ", "u")
    unit = options.b1_unit or ("nT/V" if variable.leaf == "nt_per_v" else stated)
    return unit if unit in B1_UNITS and unit != "a.u." else ""


def _field_strength(opened: Source) -> float | None:
    try:
        tesla = float(opened.metadata["MagneticFieldStrength"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return tesla if 0.01 <= tesla <= 25 else None


def _check_content(maps: FieldMaps, label: str, log: Log) -> None:
    if not maps.usable.any():
        raise InputError(f"Every voxel of {label} is zero in all channels or not finite. Check the export.")
    if maps.channels > 1 and not any(
        np.any(np.abs(maps.data[..., c].imag) > 0) for c in range(maps.channels)
    ):
        log.warnings.append(
            f"{label} has no imaginary part. If these are magnitudes alone, a shim means nothing."
        )
