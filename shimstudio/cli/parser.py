"""The flags. Those that fill a settings class are named as its fields, and take its defaults."""

import argparse
import re
from collections.abc import Container
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from shimstudio._base.errors import InputError
from shimstudio._base.version import __version__
from shimstudio.design import settings as design
from shimstudio.design.settings import (
    KtSettings,
    Limits,
    Protocol,
    SpectralSettings,
    SpokesSettings,
    WaveformSettings,
)
from shimstudio.readers import options
from shimstudio.readers.options import LoadOptions
from shimstudio.simulate.coils import HEAD_COILS
from shimstudio.solver.settings import STARTS, Settings
from shimstudio.studies.catalogue import STUDIES
from shimstudio.writers import pulse_writer, shim_writer

Kind = TypeVar("Kind")
# A field, then its type or choices (bool for a switch), its placeholder and its help.
Flag = tuple[str, Any, str | None, str]


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, or numbers between commas") from None


def _voxel_size(text: str) -> float | tuple[float, ...]:
    sizes = _numbers(text)
    return sizes[0] if len(sizes) == 1 else sizes


_INPUT: list[Flag] = [
    ("mask", str, "FILE", "the ROI; otherwise the mask in MAPS, or an automatic one"),
    ("var", str, "NAME", "the variable, or DICOM series, that holds the maps"),
    ("mask_var", str, "NAME", "the variable that holds the mask; 'none' takes an automatic ROI"),
    ("channel_axis", int, "N", "the array axis of the channels, from 0"),
    ("set", int, "N", "which set of maps in a 5-D array, from 0"),
    ("voxel_order", options.VOXEL_ORDERS, None, "how voxels were listed as the rows of a matrix"),
    ("image_numbering", options.IMAGE_NUMBERINGS, None, "the scanner's, for a raw tfl_rfmap NIfTI"),
    ("rotation", options.ROTATIONS, None, "a simulator's B1+ is (Bx + iBy)/2, or with minus (Bx - iBy)/2"),
    (
        "isocentre",
        _numbers,
        "X,Y,Z",
        "in mm, in the maps' own coordinates (default: by the table's position)",
    ),
    ("voxel_size", _voxel_size, "MM", "one size or x,y,z, for files without geometry and for examples"),
    ("b1_unit", options.B1_UNITS, None, "the unit of the maps"),
    ("field_strength", float, "TESLA", "sets the fat shift"),
    ("phase", str, "FILE", "the file or variable with the phase of magnitude MAPS"),
    ("imag", str, "FILE", "the file or variable with the imaginary part of real MAPS"),
    ("phase_unit", options.PHASE_UNITS, None, "how a separate phase is stored"),
    ("halves", options.HALVES, None, "how one real array holds both parts of the maps"),
    ("dark", str, "MASK", "a dark region, where the field should be low"),
    ("dark_var", str, "NAME", "the variable that holds it"),
    ("dark_weight", float, "W", "the weight of its mean squared field in the cost (default: 1)"),
    ("labels", str, "FILE", "a label map; each label in the ROI gets its own figures"),
    ("labels_var", str, "NAME", "the variable that holds it"),
    ("b0", str, "FILE", "a B0 map, for pulses"),
    ("b0_var", str, "NAME", "the variable that holds the B0 map"),
    ("b0_unit", options.B0_UNITS, None, "the unit of the B0 map"),
    ("vops", str, "FILE", "local-SAR matrices; SAR figures are estimates, and no safety system"),
    ("vops_var", str, "NAME", "the variable that holds the SAR matrices"),
    (
        "sar_convention",
        options.SAR_CONVENTIONS,
        None,
        "whether the matrices or their conjugates fit the maps",
    ),
]
_SOLVER: list[Flag] = [
    ("seed", int, "N", "fixes the random starts and the minibatches"),
    ("batchsize", int, "R", "rows in a minibatch (default: 1.5 times the unknowns)"),
    ("interval", int, "T", "every T-th iteration is a minibatch step"),
    ("beta", float, "B", "the weight of the power penalty"),
    ("iterations", int, "N", "steps of exact GS, and of the first stage of inexact GS"),
    ("refine", int, "N", "exact steps from the lowest iterate of inexact GS"),
    ("tolerance", float, "E", "stop below this relative change in cost; 0 is off"),
]
_LIMITS: list[Flag] = [
    ("phase_only", bool, None, "give all channels one amplitude"),
    ("max_amplitude", float, "W", "a cap on each channel's |w|"),
    ("max_power", float, "P", "a cap on the sum of |w|^2"),
    ("goal", design.GOALS, None, "an even field, or the most mean field per root power or root SAR"),
]
_FLIP: Flag = ("flip", float, "DEG", "the flip angle")
_PROTOCOL: list[Flag] = [
    ("tr", float, "MS", "the repetition time, which watts and SAR are averaged over"),
    ("calibration", float, "NT_PER_V", "one unit of the maps in nT/V; needed for volts if they have no unit"),
]
_SHIM_PROTOCOL: list[Flag] = [
    _FLIP,
    ("duration", float, "MS", "of the rectangular pulse that plays the shim"),
    *_PROTOCOL,
]
_SCANNER_LIMITS: list[Flag] = [
    ("max_volts", float, "V", "the peak voltage of any channel"),
    ("max_watts", float, "W", "the mean power of each channel; needs --tr"),
    ("max_local_sar", float, "W_PER_KG", "estimated local SAR, which is no safety system; needs --tr"),
    ("scanner_limits", bool, None, "those of the Siemens files, wherever no flag gives one"),
]
_SPECTRAL: list[Flag] = [
    ("subpulses", int, "N", "the number of subpulses"),
    _FLIP,
    ("water_width", float, "HZ", "the width of the water band"),
    ("fat_width", float, "HZ", "the width of the fat band"),
    ("water_weight", float, "W", "the weight of the error in water"),
    ("fat_weight", float, "W", "the weight of the error in fat"),
]
_KT: list[Flag] = [
    ("points", int, "N", "the number of kT-points"),
    ("flip", float, "DEG", "the flip angle, up to 180"),
    ("subpulse_duration", float, "MS", "of each rectangular subpulse"),
    ("blip_duration", float, "MS", "of each gradient blip between them"),
]
_WAVEFORM: list[Flag] = [
    ("thickness", float, "MM", "of the slice (default: 5 for spokes; 10, or more if need be, for spsp)"),
    ("time_bandwidth", float, "N", "of each subpulse"),
    ("subpulse_duration", float, "MS", "of each spoke"),
    ("max_gradient", float, "MT_PER_M", "the gradient limit"),
    ("max_slew", float, "T_PER_M_S", "the slew limit"),
    ("max_b1", float, "UT", "the limit on the combined field in the ROI"),
    ("gradient_axes", str, "AXES", "the world axes that the scanner's get, as in --gradient-axes=-y,x,z"),
    ("flip_rf_phase", bool, None, "conjugate the RF in .seq and .ini files"),
    (
        "rf_raster",
        float,
        "US",
        "10, 5, 2 or 1 (default: 10 for .ini, and otherwise as the slice's offset needs)",
    ),
    ("offset_in_sequence", bool, None, "write the RF of a slice at the isocentre, for the sequence to move"),
    ("polarity", design.POLARITIES, None, "of the gradient lobes of spsp"),
    ("gradient_delay", float, "US", "by which the gradients are known to lag the RF"),
]


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        # Otherwise a list that starts with a minus, as in --isocentre -5,0,60, is taken for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def fill(kind: type[Kind], arguments: argparse.Namespace, but: Container[str] = ()) -> Kind:
    """A settings class from the flags that were given."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in given.items() if value is not None and name not in but})


def _group(parser: argparse.ArgumentParser, title: str, defaults: object, flags: list[Flag]) -> Any:
    group = parser.add_argument_group(title)
    for name, kind, placeholder, text in flags:
        flag, default = "--" + name.replace("_", "-"), getattr(defaults, name)
        if kind is bool:
            group.add_argument(flag, action="store_true", help=text)
        else:
            typed = {"choices": kind} if isinstance(kind, tuple) else {"type": kind, "metavar": placeholder}
            group.add_argument(
                flag, help=text if default is None else f"{text} (default: {default})", **typed
            )
    return group


def _command(commands: Any, name: str, text: str, output: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name, help=text, description=text[0].upper() + text[1:] + ".", allow_abbrev=False
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    parser.add_argument("-o", "--output", type=Path, metavar="PATH", help=output, required=name == "simulate")
    parser.add_argument("--force", action="store_true", help="overwrite without asking")
    return parser


def _add_maps(parser: argparse.ArgumentParser, count: str = "+") -> None:
    parser.add_argument(
        "maps", nargs=count, metavar="MAPS", help="files, a DICOM folder, a project, or example:head"
    )
    _group(parser, "input", LoadOptions(), _INPUT)


def _add_design(parser: argparse.ArgumentParser, methods: tuple[str, ...], per_slice: bool = False) -> None:
    _add_maps(parser)
    solver = _group(parser, "solver", Settings(), [("init", STARTS, None, "the start"), *_SOLVER])
    solver.add_argument(
        "--method", choices=methods, default=design.DEFAULT_METHOD, help="(default: %(default)s)"
    )
    _group(parser, "limits of the scanner", Limits(), _SCANNER_LIMITS)
    _group(
        parser, "nulls", Limits(), [("floor", float, "F", "no null below F of the ROI's mean, such as 0.25")]
    )
    solver.add_argument("--trials", type=int, default=1, metavar="N", help="repeat with N seeds")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--slice", type=int, metavar="K", help="one slice of the third axis, from 0")
    if per_slice:
        place.add_argument("--per-slice", action="store_true", help="a shim for each slice")
    parser.add_argument(
        "--target", type=float, metavar="LEVEL", help="in the maps' unit (default: CP's ROI mean)"
    )


def _add_shim(commands: Any) -> None:
    shim = _command(
        commands, "shim", "design a static shim", "by its ending: " + " ".join(shim_writer.ENDINGS)
    )
    _add_design(shim, design.METHODS, per_slice=True)
    _group(shim, "protocol", Protocol(), _SHIM_PROTOCOL)
    shim.add_argument("--start", type=Path, metavar="FILE", help="start from these weights")
    shim.add_argument("--one-line", action="store_true", help="write .txt as a line to paste, not as a table")
    imaged = shim.add_argument_group("carrying --per-slice shims to other slices")
    places = imaged.add_mutually_exclusive_group()
    places.add_argument("--interpolate", type=int, metavar="N", help="N slices that fill the same slab")
    places.add_argument(
        "--positions", type=_numbers, metavar="MM,MM", help="slices this far from the isocentre"
    )
    imaged.add_argument("--no-resolve", action="store_true", help="only warn between different minima")
    limits = _group(shim, "limits on the weights", Limits(), _LIMITS)
    limits.add_argument(
        "--sar-limit", type=float, dest="max_sar", metavar="S", help="a cap on estimated local SAR"
    )


def _add_pulses(commands: Any) -> None:
    output = "by its ending: " + " ".join(pulse_writer.ENDINGS)
    spokes = _command(commands, "spokes", "design a spokes pulse", output)
    _group(spokes, "pulse", SpokesSettings(), [("spokes", int, "N", "the number of spokes"), _FLIP])
    spectral = _command(commands, "spsp", "design a water-selective spectral-spatial pulse", output)
    _group(spectral, "pulse", SpectralSettings(), _SPECTRAL)
    points = _command(commands, "ktpoints", "design kT-points: one even flip angle for the whole ROI", output)
    _group(points, "pulse", KtSettings(), _KT)
    unselective = [flag for flag in _WAVEFORM if flag[0] not in design.SLICE_SETTINGS]
    for parser, methods, flags in (
        (spokes, design.SPOKES_METHODS, _WAVEFORM),
        (spectral, design.METHODS, _WAVEFORM),
        (points, design.METHODS, unselective),
    ):
        _add_design(parser, methods)
        _group(parser, "protocol", Protocol(), _PROTOCOL)
        parser.add_argument("--no-b0", action="store_true", help="ignore a B0 map that MAPS holds")
        waveform = _group(parser, "waveform", WaveformSettings(), flags)
        waveform.add_argument("--bloch", action="store_true", help="check the waveform by Bloch simulation")


def _add_study(commands: Any) -> None:
    output = "a folder, or a .csv, .png, .svg or .json name; the rows and the figure are both written"
    study = _command(commands, "study", "rerun one of the method's experiments", output)
    study.add_argument("name", choices=STUDIES, metavar="NAME", help=", ".join(STUDIES))
    _add_maps(study, "*")
    _group(study, "solver", Settings(), _SOLVER)
    study.add_argument("--quick", action="store_true", help="a small sample")
    study.add_argument("--trials", type=int, metavar="N", help="random starts for each point")
    study.add_argument(
        "--slice", type=int, metavar="K", help="for studies of one slice (default: the central one)"
    )
    study.add_argument(
        "--channels", type=int, choices=HEAD_COILS, default=8, help="of the simulated head coil"
    )
    study.add_argument("--points", type=int, metavar="N", help="run trials on N kT-points, not on a shim")
    study.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        "shimstudio",
        "shimstudio [FILE]\n       shimstudio COMMAND ...",
        "Design RF shims and parallel-transmit pulses. Without a command, the window opens.",
        "A research and teaching tool: its SAR figures are estimates, and no safety system.",
    )
    parser.add_argument("--version", action="version", version=f"ShimStudio {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", prog="shimstudio")
    info = _command(commands, "info", "show what was read, and how", "write it to a .json or text file")
    _add_maps(info)
    info.add_argument("--weights", type=Path, metavar="FILE", help="also measure these weights")
    info.add_argument("--slice", type=int, metavar="K", help="measure them on this slice")
    _group(info, "protocol of those weights", Protocol(), _SHIM_PROTOCOL)
    _add_shim(commands)
    _add_pulses(commands)
    _add_study(commands)
    simulate = _command(
        commands, "simulate", "write a simulated example", "ending in .nii, .nii.gz, .mat or .npz"
    )
    simulate.add_argument(
        "name", metavar="NAME", help="abdomen, head, or head1 to head10; add -16ch or -30ch to a head"
    )
    simulate.add_argument("--voxel-size", type=float, metavar="MM")
    return parser
