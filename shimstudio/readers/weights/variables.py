"""Weights among the variables of a MATLAB, HDF5, NumPy or JSON file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio._base.messages import setting
from shimstudio.readers.containers.source import Source, Variable
from shimstudio.readers.weights import headings
from shimstudio.readers.weights.columns import read_table
from shimstudio.readers.weights.matrices import read_matrix
from shimstudio.readers.weights.quantities import PHASES, SHIM_PER_ROW, SIZES
from shimstudio.readers.weights.table import MAX_COLUMNS, Column, Shims, Table, arrangements

# A longer matrix is a list of voxels.
_MOST_SHIMS = 1024
_MOST_VALUES = 2**22


def choices(opened: Source, channels: int) -> dict[str, list[Variable]]:
    """What could be the weights, by name: a variable, or those of one struct that name its parts."""
    found: dict[str, list[Variable]] = {}
    parts: dict[str, list[Variable]] = {}
    for variable in opened.variables:
        lengths = variable.squeezed or (1,)
        if variable.is_complex:
            if (
                len(lengths) <= 2
                and channels in (*lengths, *variable.shape)
                and math.prod(lengths) <= _MOST_SHIMS * channels
            ):
                found[variable.name] = [variable]
        elif _modifies(variable, variable, channels) and len(opened.variables) > 1:
            continue
        elif lengths == (channels,) and headings.meaning_of(_heading(variable)).named:
            parts.setdefault(_owner(variable), []).append(variable)
        elif lengths in ((channels,), (2 * channels,)) or (
            len(lengths) == 2 and channels in lengths and math.prod(lengths) <= MAX_COLUMNS * channels
        ):
            found[variable.name] = [variable]
    for owner, members in parts.items():
        found[owner or members[0].name] = members
    return found


def read_variables(opened: Source, channels: int, var: str | None, layout: str | None) -> Shims:
    name = opened.path.name
    if opened.matching("k_cycles_per_m"):
        raise InputError(f"{name} holds a pulse, not a shim. Choose the weights of a shim.")
    if var is None and layout is None and (modes := _exported_modes(opened)):
        return modes
    chosen, remarks = _chosen(opened, channels, var), unit_remarks(opened.metadata)
    first, label = chosen[0], opened.label(chosen[0])
    modifiers = [
        other for other in opened.variables if other not in chosen and _modifies(other, first, channels)
    ]
    if modifiers and var is None and (first.is_complex or first.squeezed != (channels,)):
        raise InputError(
            f"{modifiers[0].name} in {name} may change the weights, and cannot be applied. To read them "
            "without it, set " + setting("weights_var") + f" to {first.name}."
        )
    if first.is_complex:
        slices = next(
            (v.read(float).ravel().tolist() for v in opened.variables if _lists_slices(v, first)), []
        )
        if slices and "maps_name" in opened.metadata and len(first.squeezed) == 2:  # This program's export.
            layout = layout or SHIM_PER_ROW
        return read_matrix(first.read(complex), channels, layout, label, slices)
    if len(chosen) > 1 or first.squeezed == (channels,):
        named = len(chosen) > 1 or headings.meaning_of(_heading(first)).named
        columns = [Column.of(each.read(float).ravel(), _heading(each) if named else "") for each in chosen]
        columns += [Column.of(other.read(float).ravel(), other.leaf) for other in modifiers]
        return read_table(
            [Table(columns, remarks=remarks)], channels, layout, name if len(chosen) > 1 else label
        )
    values = first.read(float).reshape((*first.squeezed, 1)[:2])
    tables = arrangements([Column.of(row).cells for row in values], channels, label)
    # A name such as power_phase speaks against amplitudes and degrees.
    remarks = " ".join([*headings.words_of(_heading(first)), remarks])
    return read_table([replace(table, remarks=remarks) for table in tables], channels, layout, label)


def unit_remarks(texts: Mapping[str, Any]) -> str:
    """What texts such as phase_unit = "rad" say, worded as a table's title would say it."""
    units = [str(text) for key, text in texts.items() if "unit" in key.lower() and key != "b1_unit"]
    return "\n".join(
        f"{'phase' if set(headings.meaning_of(unit).quantities) & set(PHASES) else 'amplitude'} in {unit}"
        for unit in units
    )


def _exported_modes(opened: Source) -> Shims | None:
    """The weights (slices, modes, channels) of this program's export of several modes."""
    named = {variable.name: variable for variable in opened.variables}
    if not {"weights", "slices", "modes"} <= set(named):
        return None
    shape = named["weights"].shape
    if len(shape) != 3 or math.prod(shape) > _MOST_VALUES or math.prod(named["slices"].shape) != shape[0]:
        return None
    slices = [None if index < 0 else index for index in named["slices"].read(float).ravel().tolist()]
    return Shims(dict(zip(slices, named["weights"].read(complex), strict=True)), ["Read as: several modes."])


def _modifies(variable: Variable, weights: Variable, channels: int) -> bool:
    """Whether it has a value for each channel beside the weights, under a name such as enabled or scale."""
    beside = (
        _owner(variable) == _owner(weights) and variable.squeezed == (channels,) and not variable.is_complex
    )
    return beside and (
        headings.label_of(variable.leaf) == "switch" or headings.modifies_weights(variable.leaf)
    )


def _chosen(opened: Source, channels: int, var: str | None) -> Sequence[Variable]:
    offered, name = choices(opened, channels), opened.path.name
    if var is not None:
        path = var.strip("/").replace("/", ".")
        inside = {
            key: each for key, each in offered.items() if f"{key}.".replace("/", ".").startswith(f"{path}.")
        }
        if not inside:
            variable = opened.named(var, "weights_var")
            inside = {key: each for key, each in offered.items() if variable in each}
            if not inside:
                raise InputError(
                    f"{variable} in {name} is not the weights of {channels} channels. Choose another."
                )
        offered = inside
    if not offered:
        raise InputError(
            f"{name} holds no {channels} weights, only: {opened.contents()}. Choose another file."
        )
    likely = [key for key, each in offered.items() if _is_likely(each)] or list(offered)
    usual = [key for key in likely if offered[key][0].leaf == "weights"]
    if len(usual or likely) > 1:
        raise AmbiguousInputError(
            f"{name} holds more than one array that could be the weights.", "weights_var", likely
        )
    return offered[(usual or likely)[0]]


def _is_likely(variables: Sequence[Variable]) -> bool:
    """Beside one of these, an unnamed table of real numbers is more likely something else."""
    first = variables[0]
    quantities = {
        each for variable in variables for each in headings.meaning_of(_heading(variable)).quantities
    }
    paired = bool(quantities & set(SIZES) and quantities & set(PHASES)) or {"real", "imaginary"} <= quantities
    return (
        first.is_complex or (paired and len(variables) > 1) or "shim" in first.leaf or "weight" in first.leaf
    )


def _owner(variable: Variable) -> str:
    return variable.name[: -len(variable.leaf)].rstrip("./")


def _heading(variable: Variable) -> str:
    return f"{variable.name[-len(variable.leaf) :]} {variable.unit}".strip()


def _lists_slices(variable: Variable, weights: Variable) -> bool:
    beside = variable.leaf == "slices" and _owner(variable) == _owner(weights)
    return beside and not variable.is_complex and math.prod(variable.shape) <= _MOST_SHIMS
