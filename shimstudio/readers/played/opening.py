"""Opening any file of what is played, and choosing among its pulses."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio._base.messages import setting
from shimstudio.fields.geometry import Slice
from shimstudio.readers import siemens_ini
from shimstudio.readers.containers import text
from shimstudio.readers.containers.opening import ENDINGS, open_source
from shimstudio.readers.options import WeightsOptions
from shimstudio.readers.played import ini_records, own_exports, pulseq, pulseq_file
from shimstudio.readers.played.records import PlayedEntry, ShimRecord, positive
from shimstudio.readers.weights.table import Shims
from shimstudio.readers.weights_reader import WEIGHTS_ENDINGS, read_shims, variables_in

PLAYED_ENDINGS = (".seq", *WEIGHTS_ENDINGS)
_OWN_CSV = tuple(f"slice,{mode}channel,amplitude,phase_deg,real,imag" for mode in ("", "mode,"))
_OWN_TEXT = r"(Slice\t)?(Mode\t)?Channel\tmag\tphase \(°\)\tline \(V\)"
_OWN_HEADING = re.compile(rf"(({'|'.join(_OWN_CSV)})(,volts,line_volts)?|{_OWN_TEXT})\r?\n")
_MOST_LISTED = 12


class SeveralPulsesError(AmbiguousInputError):
    """A file holds several pulses, which `labels` describe. They are numbered from 1."""

    def __init__(self, lead: str, labels: Sequence[str]) -> None:
        listed = [f"{number}. {label}." for number, label in enumerate(labels[:_MOST_LISTED], start=1)]
        listed += ["…"] if len(labels) > _MOST_LISTED else []
        super().__init__(" ".join([lead, *listed]), "pulse", [f"1 to {len(labels)}"])
        self.labels = tuple(labels)


def entries_in(path: Path, channels: int, options: WeightsOptions) -> list[PlayedEntry]:
    """The pulses or shims of a file. Only the one that is chosen is read in full."""
    found, content = [], ""
    if path.name.lower().endswith(ENDINGS):
        found = [] if options.weights_var else _array_entries(path, channels)
    else:
        pulseq_file.require_text(path)
        content = text.read(path)
        if pulseq_file.recognises(content) or path.suffix.lower() == ".seq":
            found = pulseq.entries(content, path.name)
        elif siemens_ini.recognises(content):
            found = _ini_entries(siemens_ini.PtxIni(content, path.name))
        elif content.lstrip().startswith("{") and not options.weights_var:
            found = own_exports.json_entries(content, path.name)
    if found and options != WeightsOptions():
        unused = "weights_var" if options.weights_var else "weights_layout"
        raise InputError(f"{path.name} states what it holds. Leave " + setting(unused) + " unset.")
    return found or [PlayedEntry("Weights", partial(_weights, path, content, channels, options))]


def _array_entries(path: Path, channels: int) -> list[PlayedEntry]:
    """None of them if the arrays may be another program's weights."""
    opened = open_source(path)
    if not (found := own_exports.array_entries(opened)) and not variables_in(path, channels):
        raise InputError(
            f"{path.name} holds neither {channels} weights nor a pulse with its units, only: "
            f"{opened.contents()}. If it is a pulse, save it as rf_volts (samples × channels), "
            "gradient_mT_per_m (samples × 3) and dwell_s, in those units."
        )
    return found


def _ini_entries(ini: siemens_ini.PtxIni) -> list[PlayedEntry]:
    """None of them for another program's shims, which are read as weights."""
    if not ini.holds_shims:
        return [PlayedEntry("Pulse", partial(ini_records.pulse_of, ini))]
    if ini.noted("ShimTargets"):
        return [PlayedEntry("Static shims", partial(ini_records.own_shims_of, ini))]
    return []


def states_its_scale(path: Path) -> bool:
    """Whether a file is plainly a pulse, a sequence or an export of this program, and so no maps or mask."""
    if path.suffix.lower() in (".seq", ".bseq", ".ini"):
        return True
    with suppress(InputError):
        if path.suffix.lower() in (".mat", ".npz"):
            return bool(own_exports.array_entries(open_source(path)))
        if path.suffix.lower() == ".json":
            return '"cost_by_spokes"' in text.read(path)
    return False


def chosen(entries: Sequence[PlayedEntry], number: int | None, name: str) -> PlayedEntry:
    if number is None and len(entries) == 1:
        return entries[0]
    if number is not None and 1 <= number <= len(entries):
        return entries[number - 1]
    held = "one" if len(entries) == 1 else f"{len(entries):,}"
    lead = f"{name} holds {held} to check" + (":" if number is None else f", and no number {number}:")
    raise SeveralPulsesError(lead, [entry.label for entry in entries])


def _weights(path: Path, content: str, channels: int, options: WeightsOptions) -> list[ShimRecord]:
    shims = read_shims(path, channels, options.weights_var, options.weights_layout)
    several, own = len(shims.by_slice) > 1, content.startswith(_OWN_CSV)
    in_volts = any(re.search(r"volt|[(\[]v[)\]]", heading.lower()) for heading in _size_headings(shims))
    volts, (noted, protocol) = own_exports.table_volts(content), own_exports.noted_volts(content)
    # Nothing is guessed in a table with this program's own heading, and its volts are used.
    notes = () if _OWN_HEADING.match(content) or noted else tuple(shims.notes)
    return [
        ShimRecord(
            weights,
            Slice(int(index)) if isinstance(index, int | float) and (several or own) else None,
            to_volts=1.0 if in_volts else _to_volts(volts.get(index, noted), weights, own),
            at_own_scale=own,
            protocol=protocol,
            on_scanner=siemens_ini.recognises(content),
            notes=notes,
        )
        for index, weights in shims.by_slice.items()
    ]


def _to_volts(line_volts: float | None, weights: Array, at_own_scale: bool) -> float | None:
    """`line_volts` multiply the weights at unit norm; of several modes, those of the last."""
    if line_volts and weights.ndim > 1 and not at_own_scale:
        return 1.0  # The scanner's table of modes is read as each line times its volts.
    norm = positive(np.linalg.norm(np.atleast_2d(weights)[-1])) if at_own_scale else 1.0
    return line_volts / norm if line_volts and norm else None


def _size_headings(shims: Shims) -> list[str]:
    """The headings of the columns that were read as amplitudes."""
    quantities = shims.layout.split("-")
    return [heading for heading, each in zip(shims.columns, quantities, strict=False) if each == "amplitude"]
