"""Local-SAR matrices (virtual observation points) from any array file."""

import math
from dataclasses import replace
from itertools import chain

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.fields.maps import MAX_CHANNELS, SarMatrices
from shimstudio.readers import packed_matrices
from shimstudio.readers.containers.opening import open_source
from shimstudio.readers.containers.source import Log, Source, Variable, printable, require_size
from shimstudio.readers.options import LoadOptions
from shimstudio.readers.siemens_sar import read_siemens_sar

USUAL_NAMES = ("vop", "vops", "zz", "q")
_GLOBAL_NAMES = ("qg", "qglobal", "q_global")
_GLOBAL_FILES = ("Global_Q.mat", "QG.mat")


def _hermitian_stack(values: Array) -> Array | None:
    """The array as (count, channels, channels), with the index on whichever end makes it Hermitian."""
    stacks = [values[None]] if values.ndim == 2 else [values, np.moveaxis(values, -1, 0)]
    for stack in stacks:
        if stack.ndim == 3 and stack.shape[1] == stack.shape[2] and stack.size and np.isfinite(stack).all():
            mirrored = stack.conj().swapaxes(1, 2)
            if np.abs(stack - mirrored).max() <= 1e-3 * np.abs(stack).max():
                return (stack + mirrored) / 2
    return None


def looks_like(variable: Variable) -> bool:
    """Whether a complex variable holds SAR matrices, which by shape alone could pass for maps."""
    shape = variable.shape
    square = len(shape) in (2, 3) and shape[1] <= MAX_CHANNELS and shape.count(shape[1]) >= 2
    if not variable.is_complex or math.prod(shape) >= 2**22:
        return False
    if not square:
        return len(shape) == 2 and _looks_packed(variable)
    if variable.leaf in USUAL_NAMES:
        return True
    stack = _hermitian_stack(variable.read())
    return stack is not None and bool(stack.imag.any())


def _looks_packed(variable: Variable) -> bool:
    sizes = [size for size in map(packed_matrices.channels_of, variable.shape) if size and size > 2]
    if sizes and variable.leaf in USUAL_NAMES:
        return True
    stacks = (packed_matrices.unpack(variable.read(), size) for size in sizes if size <= MAX_CHANNELS)
    return any(stack is not None and stack.imag.any() for stack in stacks)


def _is_square(variable: Variable, channels: int) -> bool:
    shape = variable.shape
    return len(shape) in (2, 3) and (channels, channels) in (shape[:2], shape[-2:])


def fitting(opened: Source, channels: int) -> list[Variable]:
    """The variables whose shape is that of whole or packed matrices."""

    def may_be_packed(variable: Variable) -> bool:
        likely = variable.is_complex or variable.leaf in USUAL_NAMES or len(opened.variables) == 1
        lengths = variable.squeezed
        return likely and len(lengths) <= 2 and packed_matrices.packed_length(channels) in lengths

    return [v for v in opened.variables if 0 not in v.shape and (_is_square(v, channels) or may_be_packed(v))]


def _unpacked(variable: Variable, channels: int) -> Array:
    count = math.prod(variable.shape) // packed_matrices.packed_length(channels)
    require_size(variable.path, (count, channels, channels))
    stack = packed_matrices.unpack(variable.read(complex), channels)
    if stack is None:
        raise InputError(
            f"{variable} in {variable.path.name} has the size of packed SAR matrices, but its values do not "
            "show where their diagonal lies. Save the whole matrices."
        )
    return stack


def read_sar(opened: Source, channels: int, options: LoadOptions, log: Log) -> SarMatrices:
    name, offered = opened.path.name, fitting(opened, channels)
    if options.vops_var is not None:
        offered = [variable for variable in offered if variable is opened.named(options.vops_var, "vops_var")]
    if not offered:
        raise InputError(
            f"{name} holds no SAR matrices for {channels} channels, only: {opened.contents()}. "
            "Choose the matrices of this coil."
        )
    variable = opened.choose(offered, USUAL_NAMES, "SAR matrices", "vops_var")
    packed = not _is_square(variable, channels)
    stack = _unpacked(variable, channels) if packed else _hermitian_stack(variable.read(complex))
    if stack is None or stack.shape[1] != channels or not stack.any():
        raise InputError(f"{variable.name} in {name} is zero or not Hermitian, so it holds no SAR matrices.")
    types = next((v for v in opened.variables if v.leaf == "zztype" and variable.leaf == "zz"), None)
    log.use(variable)
    if types is None:
        found = SarMatrices(stack, global_matrices=_global_matrices(opened, variable, channels, log))
    else:
        found = read_siemens_sar(opened, stack, types.read(complex).real.ravel(), log)
    # Public tools disagree on whether Siemens matrices or their conjugates go with the maps.
    # Packed ones do not say which triangle they hold, and the other is the conjugate.
    convention = options.sar_convention or ("larger" if packed or variable.leaf == "zz" else "as-stored")
    if packed:
        log.notes.append(f"{variable.name} holds a triangle of each matrix; as-stored means the lower one.")
    if types is None and (unused := [printable(other.name) for other in log.unused(opened) if options.vops]):
        log.notes.append(f"Not used in {name}: {', '.join(unused[:12])}.")
    count = len(found.matrices)
    log.notes.append(f"SAR: {count} matrices from {variable.name} in {name}; convention: {convention}.")
    return replace(found, convention=convention, name=name, siemens=variable.leaf == "zz")


def _global_matrices(opened: Source, local: Variable, channels: int, log: Log) -> Array | None:
    """The matrix of global SAR, from the file of the local ones or else from one beside it."""
    beside = (each for name in _GLOBAL_FILES if (each := opened.path.with_name(name)).is_file())
    for source in chain([opened], map(open_source, beside)):
        for variable in source.variables:
            if variable.leaf not in _GLOBAL_NAMES or (variable.path, variable.name) == (
                local.path,
                local.name,
            ):
                continue
            if (
                _is_square(variable, channels)
                and (stack := _hermitian_stack(variable.read(complex))) is not None
            ):
                log.use(variable)
                log.notes.append(f"Global SAR: {variable.name} in {source.path.name}.")
                return stack
            log.warnings.append(
                f"{variable} in {source.path.name} is no Hermitian matrix of {channels} channels, and is not "
                "used for global SAR."
            )
    return None
