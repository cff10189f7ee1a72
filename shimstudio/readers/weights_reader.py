"""Shim weights from text, CSV, the clipboard, JSON, a Siemens .ini or an array file."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.messages import setting
from shimstudio.readers.containers import text
from shimstudio.readers.containers.opening import ENDINGS, open_source
from shimstudio.readers.weights import siemens_ini
from shimstudio.readers.weights.columns import read_table
from shimstudio.readers.weights.json_weights import read_json
from shimstudio.readers.weights.matrices import read_matrix
from shimstudio.readers.weights.table import Shims, wrong_count
from shimstudio.readers.weights.text_tables import find_tables
from shimstudio.readers.weights.variables import choices, read_variables

WEIGHTS_ENDINGS = (".txt", ".csv", ".tsv", ".dat", ".ini", ".json", ".mat", ".h5", ".npy", ".npz")


def read_weights(
    path: Path,
    channels: int,
    slice_index: int | None = None,
    var: str | None = None,
    layout: str | None = None,
) -> Array:
    """`slice_index` chooses among the shims of a per-slice file. `var` and `layout` answer questions."""
    return shim_of_slice(read_shims(path, channels, var, layout), channels, slice_index, path.name)


def parse_weights(
    content: str,
    channels: int,
    slice_index: int | None = None,
    name: str = "The text",
    layout: str | None = None,
) -> Array:
    return shim_of_slice(parse_shims(content, channels, None, layout, name), channels, slice_index, name)


def read_shims(path: Path, channels: int, var: str | None, layout: str | None) -> Shims:
    if path.name.lower().endswith(ENDINGS):
        return read_variables(open_source(path), channels, var, layout)
    return parse_shims(text.read(path), channels, var, layout, path.name)


def variables_in(path: Path, channels: int) -> list[str]:
    """The names of those that could be the weights. A text has none."""
    return list(choices(open_source(path), channels)) if path.name.lower().endswith(ENDINGS) else []


def parse_shims(content: str, channels: int, var: str | None, layout: str | None, name: str) -> Shims:
    content = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", content))
    content = re.sub("[−–‒]", "-", re.sub("[\ufeff\u200b\x1a\0]", "", content))
    if re.match(r"\s*(\[\s*)?\{", content):
        return read_json(content, channels, var, layout, name)
    if var is not None:
        raise InputError(f"{name} is text, and has no variables. Leave " + setting("weights_var") + " unset.")
    if siemens_ini.recognises(content):
        return siemens_ini.read_ini(content, channels, layout, name)
    found = find_tables(content, channels, name)
    if isinstance(found, np.ndarray):
        return read_matrix(found, channels, layout, name)
    return read_table(found, channels, layout, name)


def shim_of_slice(shims: Shims, channels: int, slice_index: int | None, name: str) -> Array:
    """The only shim, or that of the slice. Several modes come as (modes, channels)."""
    by_slice = shims.by_slice
    if len(by_slice) > 1 and slice_index not in by_slice:
        held = (
            ", ".join(f"{index:g}" for index in list(by_slice)[:64] if isinstance(index, int | float))
            or "none"
        )
        raise InputError(f"{name} holds several shims, for slices: {held}. Choose one of those slices.")
    weights = by_slice[slice_index] if len(by_slice) > 1 else next(iter(by_slice.values()))
    count = weights.shape[-1] if weights.ndim == 2 else weights.size
    if count != channels or weights.ndim not in (1, 2):
        raise wrong_count(count, channels, name)
    if not np.all(np.abs(weights) < 1e30):
        raise InputError(f"{name} holds a weight that is not a finite number. Correct it.")
    return weights[0] if weights.shape == (1, channels) else weights
