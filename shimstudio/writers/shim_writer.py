"""Shims in the format that a file's name ends in."""

from collections.abc import Sequence
from pathlib import Path

from shimstudio._base.errors import InputError
from shimstudio.design.result import Result
from shimstudio.excitation.settings import WaveformSettings
from shimstudio.writers import field_writer, figure_writer, report, weights_writer
from shimstudio.writers.pulseq_shims import write_pulseq_shims
from shimstudio.writers.scanner_facts import mode_volts
from shimstudio.writers.siemens_ini import write_ini_shims

WEIGHT_ENDINGS = (*weights_writer.ENDINGS, ".seq", ".ini")
ENDINGS = (*WEIGHT_ENDINGS, *field_writer.NIFTI_ENDINGS, ".html", *figure_writer.ENDINGS)
_OPPOSITE_PHASES = (
    "This site conjugates the RF. The line to paste and .txt files have the phases of the maps, and .ini and "
    ".seq files the opposite ones."
)


def phase_notes(site: WaveformSettings) -> list[str]:
    """Which of a shim's forms has which sign of the phase, if they differ at this site."""
    return [_OPPOSITE_PHASES] if site.flip_rf_phase else []


def write_shims(
    path: Path, shims: Sequence[Result], one_line: bool = False, site: WaveformSettings | None = None
) -> list[str]:
    """Weights, the predicted field, a picture or a report, of one shim or of one for each slice.

    `site` has the conventions of .seq and .ini files. Returns what the user must know of the file.
    """
    name = path.name.lower()
    if not name.endswith(ENDINGS):
        raise InputError(f"A shim cannot be written to {path.name}. End the name in {', '.join(ENDINGS)}.")
    site = site or WaveformSettings()
    if name.endswith(".seq"):
        return [*write_pulseq_shims(path, shims, site.flip_rf_phase), *phase_notes(site)]
    if name.endswith(".ini"):
        return [*write_ini_shims(path, shims, site), *phase_notes(site)]
    if name.endswith(field_writer.NIFTI_ENDINGS):
        field_writer.write_field(path, shims)
    elif name.endswith(figure_writer.ENDINGS):
        figure_writer.write_figure(path, report.maps_figure(report.unnamed_entry(shims)))
    elif name.endswith(".html"):
        report.write_report(path, report.unnamed_entry(shims))
    else:
        weights_writer.write_weights(path, shims, one_line)
    if not name.endswith(".txt"):
        return []
    return [*(_lost_scales(shims) if one_line else []), *phase_notes(site)]


def _lost_scales(shims: Sequence[Result]) -> list[str]:
    """What several lines at unit norm do not say."""
    if len(shims) > 1 or shims[0].modes > 1:
        whose = "mode" if shims[0].modes > 1 else "slice"
        if shims[0].scanner:
            volts = sorted(each for shim in shims for each in mode_volts(shim))
            return [
                f"The lines have unit norm, and must be played at {volts[0]:.4g} to {volts[-1]:.4g} V. The "
                f"table gives each {whose}'s voltage."
            ]
        if shims[0].modes > 1:
            return ["The lines have unit norm, but the modes must keep their ratio. The table gives it."]
    return []
