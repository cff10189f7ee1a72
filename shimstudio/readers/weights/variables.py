"""Weights among the variables of a MATLAB, HDF5, NumPy or JSON file."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio._base.messages import setting
from shimstudio.readers.containers.source import Source, Variable
from shimstudio.readers.weights import headings
from shimstudio.readers.weights.columns import read_table
from shimstudio.readers.weights.matrices import read_matrix
from shimstudio.readers.weights.quantities import PARTS, PHASES, SHIM_PER_ROW, SIZES
from shimstudio.readers.weights.table import MAX_COLUMNS, Column, Shims, Table, arrangements

# A longer matrix is a list of voxels.
_MOST_SHIMS = 1024
_MOST_VALUES = 2**22
_UNIT_KEY = re.compile(r"(^|[./]|(amp|mag|pha|weight)\w*)units?$", re.IGNORECASE)


def choices(opened: Source, channels: int) -> dict[str, list[Variable]]:
    """What could be the weights, by name: a variable, or those of one struct that name its parts."""
    found: dict[str, list[Variable]] = {}
    parts: dict[str, list[Variable]] = {}
    for variable in opened.variables:
        lengths = variable.squeezed or (1,)
        most = (_MOST_SHIMS if variable.is_complex else MAX_COLUMNS) * channels
        fits = len(lengths) <= 2 and channels in (*lengths, *variable.shape) and math.prod(lengths) <= most
        if variable.is_complex:
            found |= {variable.name: [variable]} if fits else {}
        elif lengths == (channels,) and headings.meaning_of(_heading(variable)).named:
            parts.setdefault(_owner(variable), []).append(variable)
        elif (fits or lengths == (2 * channels,)) and not _is_modifier(variable, channels):
            found[variable.name] = [variable]
    return found | {owner or members[0].name: members for owner, members in parts.items()}


def read_variables(opened: Source, channels: int, var: str | None, layout: str | None) -> Shims:
    name = opened.path.name
    if opened.matching("k_cycles_per_m"):
        raise InputError(f"{name} holds a pulse, not a shim. Choose the weights of a shim.")
    if var is None and layout is None and (modes := _exported_modes(opened)):
        return modes
    chosen, remarks = _chosen(opened, channels, var), unit_remarks(opened.metadata)
    first, label = chosen[0], opened.label(chosen[0]) if len(chosen) == 1 else name
    beside = [other for other in opened.variables if _owner(other) == _owner(first) and not other.is_complex]
    modifiers = [other for other in beside if _is_modifier(other, channels)]
    if not first.is_complex and (first.squeezed or (1,)) == (channels,):
        titles = [title if headings.meaning_of(title).named else "" for title in map(_heading, chosen)]
        named = zip([*chosen, *modifiers], [*titles, *map(_heading, modifiers)], strict=True)
        columns = [Column.of(variable.read(float).ravel(), title) for variable, title in named]
        return read_table([Table(columns, remarks=remarks)], channels, layout, label)
    if modifiers and var is None:
        cause = f"{modifiers[0].name} in {name} may change the weights, and cannot be applied."
        raise InputError(f"{cause} To leave it out, set " + setting("weights_var") + f" to {first.name}.")
    if first.is_complex:
        listing = [
            other for other in beside if other.leaf == "slices" and math.prod(other.shape) <= _MOST_SHIMS
        ]
        slices = listing[0].read(float).ravel().tolist() if listing else []
        if slices and "maps_name" in opened.metadata and len(first.squeezed) == 2:  # This program's export.
            layout = layout or SHIM_PER_ROW
        return read_matrix(first.read(complex), channels, layout, label, slices)
    values = first.read(float).reshape((*first.squeezed, 1)[:2])
    tables = arrangements([Column.of(row).cells for row in values], channels, label)
    # A name such as power_phase speaks against amplitudes and degrees.
    remarks = " ".join([*headings.words_of(_heading(first)), remarks])
    return read_table([replace(table, remarks=remarks) for table in tables], channels, layout, label)


def unit_remarks(texts: Mapping[str, Any]) -> str:
    """What texts such as unit = "W" say, worded as a table's title would say it."""
    units = {str(text) for key, text in texts.items() if _UNIT_KEY.search(key)}
    of_phases = {unit for unit in units if set(headings.meaning_of(unit).quantities) & set(PHASES)}
    return "\n".join(f"{'phase' if unit in of_phases else 'amplitude'} in {unit}" for unit in sorted(units))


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


def _is_modifier(variable: Variable, channels: int) -> bool:
    """Whether it has a value for each channel, under a name such as enabled or scale."""
    bears = headings.label_of(variable.leaf) == "switch" or headings.modifies_weights(variable.leaf)
    return bears and variable.squeezed == (channels,)


def _chosen(opened: Source, channels: int, var: str | None) -> Sequence[Variable]:
    offered, name = choices(opened, channels), opened.path.name
    if var is not None:  # It may name a struct, or any one of the parts.
        path = var.strip("/").replace("/", ".") + "."
        keys = [key for key in offered if f"{key}.".replace("/", ".").startswith(path)]
        keys = keys or [key for key in offered if opened.named(var, "weights_var") in offered[key]]
        if not keys:
            variable = opened.named(var, "weights_var")
            raise InputError(f"{variable} in {name} is not {channels} weights. Choose another.")
        offered = {key: offered[key] for key in keys}
    if not offered:
        raise InputError(f"{name} holds no {channels} weights, only: {opened.contents()}. Choose another.")
    likely = [key for key in offered if _is_likely(offered[key])] or list(offered)
    usual = [key for key in likely if offered[key][0].leaf == "weights"] or likely
    if len(usual) > 1:
        question = f"{name} holds more than one array that could be the weights."
        raise AmbiguousInputError(question, "weights_var", likely)
    return offered[usual[0]]


def _is_likely(variables: Sequence[Variable]) -> bool:
    """Beside one of these, an unnamed table of real numbers is more likely something else."""
    held = {quantity for part in variables for quantity in headings.meaning_of(_heading(part)).quantities}
    paired = len(variables) > 1 and (bool(held & set(SIZES) and held & set(PHASES)) or set(PARTS) <= held)
    return paired or variables[0].is_complex or bool(re.search("shim|weight", variables[0].leaf))


def _owner(variable: Variable) -> str:
    return variable.name[: -len(variable.leaf)].rstrip("./")


def _heading(variable: Variable) -> str:
    return f"{variable.name[-len(variable.leaf) :]} {variable.unit}".strip()
