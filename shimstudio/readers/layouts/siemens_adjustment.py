"""Siemens AdjDataUser.mat, with the SysDataUser.mat and SarDataUser.mat beside it."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from shimstudio._base.errors import InputError
from shimstudio._base.messages import message_of
from shimstudio.fields.geometry import Grid
from shimstudio.fields.maps import MAX_CHANNELS, Scanner
from shimstudio.readers import file_sets
from shimstudio.readers.containers.opening import open_source
from shimstudio.readers.containers.source import Log, Source, Variable, shape_text
from shimstudio.readers.layouts.reading import Reading, Request, only_source, require_channel_axis
from shimstudio.readers.options import LoadOptions

_SIZE_FIELDS = {"w", "coils", "image_m", "values_m"}
_USUAL_STEM = "adjdatauser"


def _fields(opened: Source, options: LoadOptions) -> list[dict[str, Variable]]:
    """The fields of each struct that holds an adjustment. A database has several."""
    structs: dict[str, dict[str, Variable]] = {}
    for variable in opened.variables:
        structs.setdefault(variable.name[: -len(variable.leaf)], {})[variable.leaf] = variable
    found = [own for own in structs.values() if "s" in own and len(_SIZE_FIELDS & set(own)) >= 2]
    if options.var is None:
        return found
    named = {variable.name for variable in opened.matching(options.var)} | {f"{options.var}.S"}
    return [own for own in found if own["s"].name in named]


def recognises(opened: Source, options: LoadOptions) -> bool:
    return bool(_fields(opened, options))


def read(request: Request) -> Reading:
    opened, log = only_source(request), request.log
    require_channel_axis(request, 1)
    structs = _fields(opened, request.options)
    stored = opened.choose([own["s"] for own in structs], (), "maps", "var")
    fields = next(own for own in structs if own["s"] is stored)
    shape, channels = _shape(fields, opened.path.name)
    data = stored.read(np.complex64).reshape((*shape[:2], channels, shape[2]), order="F").swapaxes(2, 3)
    volumes = {
        leaf: _as_volume(variable, shape, "Hz" if leaf == "b0" else "")
        for leaf, variable in fields.items()
        if math.prod(variable.shape) == math.prod(shape) and not variable.is_complex
    }
    log.use(*(variable for leaf, variable in fields.items() if leaf not in ("w", "b0")))
    others = [variable for leaf, variable in fields.items() if leaf not in volumes]
    outside = [
        v for v in opened.variables if not any(v in own.values() for own in _fields(opened, LoadOptions()))
    ]
    log.notes.append(f"Maps: {opened.label(stored)}, read as Siemens adjustment data.")
    system = _beside(opened.path, "Sys", log)
    return Reading(
        data,
        replace(opened, variables=[*volumes.values(), *others, *outside]),
        opened.label(stored),
        "uT/V",
        _grid(fields, shape, log) or Grid.centred(shape).with_x_and_y_swapped(),
        field_strength=_positive(system, "bmain", log),
        mask_name=volumes["w"].name if "w" in volumes else None,
        b0_name=volumes["b0"].name if "b0" in volumes else None,
        sar_source=None if request.options.vops else _beside(opened.path, "Sar", log),
        scanner=None if system is None else _scanner(system, channels, log),
        heeded=frozenset({"var", "channel_axis"}),
        name=_subject_name(opened.path),
        siemens=True,
    )


def _subject_name(path: Path) -> str:
    """The folder's name, as every subject's file is AdjDataUser.mat. Empty if the file has another."""
    stem = path.stem
    if not stem.lower().startswith(_USUAL_STEM):
        return ""
    return f"{path.resolve().parent.name} {stem[len(_USUAL_STEM) :].strip('_- ')}".strip()


def _number(fields: dict[str, Variable], leaf: str) -> float:
    """0 if it is missing."""
    known = leaf in fields and math.prod(fields[leaf].shape) == 1 and not fields[leaf].is_complex
    return float(np.nan_to_num(fields[leaf].read(float), posinf=0, neginf=0).item()) if known else 0.0


def _shape(fields: dict[str, Variable], name: str) -> tuple[tuple[int, int, int], int]:
    """That of the volume, and the number of channels."""
    pixels, channels, slices = (*fields["s"].shape, 1, 1, 1)[:3]
    planes = [(*fields[leaf].shape, 1, 1)[:2] for leaf in ("w", "b0") if leaf in fields]
    planes.append((int(_number(fields, "image_m")), int(_number(fields, "image_n"))))
    plane = next((each for each in planes if min(each) > 1 and math.prod(each) == pixels), None)
    agree = _number(fields, "coils") in (0, channels) and _number(fields, "slices") in (0, slices)
    if (
        plane is None
        or not agree
        or len(fields["s"].shape) > 3
        or not 0 < channels <= MAX_CHANNELS
        or not slices
    ):
        raise InputError(
            f"S in {name} ({shape_text(fields['s'].shape)}) is not pixels × channels × slices of the sizes "
            "that the file states. Export it from the scanner again."
        )
    return (plane[0], plane[1], slices), channels


def _as_volume(variable: Variable, shape: tuple[int, int, int], unit: str) -> Variable:
    return replace(
        variable, shape=shape, unit=unit, fetch=lambda dtype: variable.read(dtype).reshape(shape, order="F")
    )


def _grid(fields: dict[str, Variable], shape: tuple[int, int, int], log: Log) -> Grid | None:
    """The world's axes are read, phase and slice. How they lie in the patient is not known."""
    names = [f"values_{axis}" for axis in "nms"]
    if any(name not in fields or fields[name].is_complex for name in names):
        return None
    positions = [fields[name].read(float).ravel() for name in names]
    order = [1, 0, 2] if len(positions[1]) == shape[0] else [0, 1, 2]
    affine = np.diag([0.0, 0, 0, 1])
    for axis, world in enumerate(order):
        along = positions[world]
        steps = np.diff(along) if len(along) > 1 else np.abs(affine[:3, :2]).max(keepdims=True).ravel()
        sound = (
            np.isfinite(along).all()
            and np.allclose(steps, steps[0], rtol=0.01)
            and 1e-3 < abs(steps[0]) < 1e3
        )
        if len(along) != shape[axis] or not sound:
            log.warnings.append(
                f"The positions in {fields[names[world]].name} are not {shape[axis]} even steps, so the "
                "geometry is unknown. Shims do not need it."
            )
            return None
        affine[world, axis], affine[world, 3] = steps.mean(), along[0]
    plane = {0: "axial", 1: "sagittal", 2: "coronal"}.get(int(_number(fields, "image_ori")), "oblique")
    axes = (
        f"The slices are {plane}. Gradients x, y and z lie along the adjustment's read, phase and slice axes"
    )
    if plane != "axial" or _number(fields, "image_ipr"):
        log.warnings.append(f"{axes}, not the magnet's. Check that before you play a pulse.")
    else:
        log.notes.append(f"{axes}.")
    return Grid(shape, affine, oriented=False)


def _beside(path: Path, part: str, log: Log) -> Source | None:
    """AdjDataUser7.mat goes with SysDataUser7.mat, or else with SysDataUser.mat."""
    files = {file.name.lower(): file for file in file_sets.array_files(path.parent) if file != path}
    names = path.name.lower().replace("adj", part.lower()), f"{part.lower()}datauser.mat"
    file = next((files[name] for name in names if name in files), None)
    if file is None:
        log.notes.append(f"There is no {part}DataUser.mat beside it.")
        return None
    try:
        return open_source(file)
    except InputError as error:
        log.warnings.append(f"{file.name} is not used. " + message_of(error))
        return None


def _positive(system: Source | None, name: str, log: Log) -> float | None:
    """Of a limit for each channel or axis, the lowest."""
    for variable in system.matching(name) if system else ():
        if not variable.is_complex and (values := variable.read(float)).size and 0 < values.min() < math.inf:
            return float(values.min())
        log.warnings.append(f"{name} in {variable.path.name} is no positive number, and is not used.")
    return None


def _scanner(system: Source, channels: int, log: Log) -> Scanner:
    weights = next((v.read(complex).ravel() for v in system.matching("txScaleFactor")), None)
    if weights is not None and (
        len(weights) != channels or not np.isfinite(weights).all() or not weights.any()
    ):
        log.warnings.append(
            f"txScaleFactor in {system.path.name} is not {channels} weights, and is not used."
        )
        weights = None
    log.notes.append(f"Field strength, limits and the coil's own weights: {system.path.name}.")
    return Scanner(weights, *(_positive(system, name, log) for name in ("UCoilLimit", "gmax", "smax")))
