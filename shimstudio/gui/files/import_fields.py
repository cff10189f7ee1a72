"""The load options as the fields of a form."""

from dataclasses import asdict
from typing import Any

import numpy as np

from shimstudio._base.errors import InputError
from shimstudio.gui.widgets.forms import Field
from shimstudio.gui.widgets.wording import IMPORT_CONTROLS
from shimstudio.readers import options as known
from shimstudio.readers.options import LoadOptions

VARIABLES = ("var", "phase", "imag", "mask_var", "b0_var", "vops_var")
FILES = ("phase", "imag", "mask")
ANOTHER_FILE = "A file…"
_NUMBER_LISTS = ("voxel_size", "isocentre")


def _choice(name: str, tip: str, choices: Any = ()) -> Field:
    offered = {None: "automatic"} | {choice: str(choice) for choice in choices}
    return Field(
        name, IMPORT_CONTROLS[name], tip, offered | ({ANOTHER_FILE: ANOTHER_FILE} if name in FILES else {})
    )


def _stated(name: str, tip: str, **kind: Any) -> Field:
    return Field(name, IMPORT_CONTROLS[name], tip, unset="from the file", **kind)


def import_fields() -> list[Field]:
    """New ones each time, since a dialog adds the file's variables to their choices."""
    return [
        _choice("var", "The array, or DICOM series, that holds the maps"),
        _choice("channel_axis", "The array axis, from 0, along which the channels lie", range(6)),
        _choice("set", "Which set of maps in a 5-D array, from 0", range(2)),
        _choice("voxel_order", "How voxels were listed as the rows of a matrix", known.VOXEL_ORDERS),
        _choice("image_numbering", "The scanner's, for a raw tfl_rfmap NIfTI", known.IMAGE_NUMBERINGS),
        _choice("rotation", "A simulator's B1+ is (Bx + iBy)/2, or with minus (Bx − iBy)/2", known.ROTATIONS),
        _choice("halves", "How one real array holds both parts of the maps", known.HALVES),
        _choice("phase", "The variable or file with the phase of magnitude maps"),
        _choice("imag", "The variable or file with the imaginary part of real maps"),
        _choice("phase_unit", "How a separate phase is stored", known.PHASE_UNITS),
        _choice("b1_unit", "With an absolute unit, weights are volts", known.B1_UNITS),
        _stated("voxel_size", "One size, or x y z, for files without geometry", kind=str),
        _stated("isocentre", "x y z, in the maps' own coordinates. Pulses are aimed from there.", kind=str),
        _stated("field_strength", "Sets the fat shift", low=0.01, high=25),
        _choice("mask", "A file with the ROI. It also puts listed voxels back into their image."),
        _choice("mask_var", "The array that holds the ROI; none takes an automatic one", [known.NO_MASK]),
        _choice("b0_var", "The array that holds the B0 map"),
        _choice("b0_unit", "How the B0 map is stored", known.B0_UNITS),
        _choice("vops_var", "The array that holds the SAR matrices"),
    ]


def as_option(name: str, typed: Any) -> Any:
    if name not in _NUMBER_LISTS:
        return typed
    numbers = typed.replace("−", "-").replace(", ", " ")
    # Two commas and no space part three numbers; otherwise a comma is a decimal one.
    numbers = numbers.replace(",", " " if numbers.count(",") == 2 and " " not in numbers else ".")
    try:
        return tuple(map(float, numbers.split())) or None
    except ValueError:
        raise InputError(
            f"{IMPORT_CONTROLS[name]} takes numbers with spaces between, not {typed!r}."
        ) from None


def as_shown(options: LoadOptions) -> dict[str, Any]:
    values = asdict(options)
    return values | {
        name: " ".join(f"{n:g}" for n in np.atleast_1d(values[name] or [])) for name in _NUMBER_LISTS
    }
