"""Shim weights for the scanner, spreadsheets and scripts."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.files import write_text
from shimstudio._base.version import __version__
from shimstudio.analysis.metrics import Metrics
from shimstudio.analysis.sar import DISCLAIMER
from shimstudio.design.pulses.pulse import Pulse
from shimstudio.design.shim import Shim
from shimstudio.fields.maps import FieldMaps
from shimstudio.writers.arrays import write_matlab, write_npz
from shimstudio.writers.spreadsheet import write_csv

ENDINGS = (".txt", ".csv", ".json", ".mat", ".npz")


def _scanner_pairs(weights: Array) -> list[tuple[str, str]]:
    """Unit 2-norm, with the first active channel at phase 0. Python's formats ignore the locale."""
    active = np.flatnonzero(weights)
    if len(active):
        weights = weights / np.linalg.norm(weights) * np.exp(-1j * np.angle(weights[active[0]]))
    degrees = np.where(weights != 0, np.angle(weights, deg=True), 0)
    return [
        (f"{magnitude:.3f}", f"{phase:z.3f}")
        for magnitude, phase in zip(np.abs(weights), degrees, strict=True)
    ]


def scanner_line(weights: Array) -> str:
    return "".join(f"{magnitude} {phase} " for magnitude, phase in _scanner_pairs(weights))


def scanner_table(shims: Sequence[Shim]) -> str:
    """With several shims, a first column gives the slice."""
    several = len(shims) > 1
    lines = ["Slice\t" * several + "Channel\tmag\tphase (°)"]
    for shim in shims:
        for channel, (magnitude, phase) in enumerate(_scanner_pairs(shim.weights), start=1):
            lines.append(f"{shim.slice}\t" * several + f"Tx{channel}\t{magnitude}\t{phase}")
    return "\n".join(lines) + "\n"


def pulse_table(pulse: Pulse) -> str:
    """For a spreadsheet, at the weights' own scale."""
    lines = ["subpulse\tchannel\tamplitude\tphase_deg"]
    for (subpulse, channel), weight in np.ndenumerate(pulse.weights):
        lines.append(f"{subpulse + 1}\t{channel + 1}\t{abs(weight):.6g}\t{np.angle(weight, deg=True):z.3f}")
    return "\n".join(lines) + "\n"


def _metrics_json(metrics: Metrics) -> dict[str, Any]:
    plain = ("voxels", "target", "cost", "nrmse", "cov", "min_over_mean", "power", "mean", "peak_amplitude")
    keys = (*plain, "efficiency", "sar", "sar_efficiency")
    nulls = [
        {"voxel": list(n.voxel), "depth": n.depth, "charge": n.charge, "size": n.size} for n in metrics.nulls
    ]
    return {key: getattr(metrics, key) for key in keys} | {"nulls": nulls}


def pairs(values: Array) -> list[Any]:
    """Complex numbers for JSON, each as [re, im]."""
    return np.stack([values.real, values.imag], axis=-1).tolist()


def design_json(design: Shim | Pulse, trial: int = 0) -> dict[str, Any]:
    head = {"slice": design.slice, "trial": trial, "method": design.method, "seed": design.seed}
    return (
        head
        | {"weights": pairs(design.weights)}
        | _metrics_json(design.metrics)
        | {"seconds": design.seconds}
    )


def results_json(results: list[dict[str, Any]], maps: FieldMaps) -> dict[str, Any]:
    document = {"results": results, "maps": maps.name, "unit": maps.unit, "simulated": maps.simulated}
    if any(result["sar"] is not None for result in results):
        document["sar_note"] = DISCLAIMER
    return document | {"version": __version__}


def write_json(path: Path, document: dict[str, Any]) -> None:
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def write_weights(path: Path, shims: Sequence[Shim], maps: FieldMaps, one_line: bool = False) -> None:
    """One shim, or one per slice, in the format that the name ends in."""
    ending = path.suffix.lower()
    if ending == ".txt":
        lines = "\n".join(scanner_line(shim.weights) for shim in shims)
        write_text(path, lines if one_line else scanner_table(shims))
    elif ending == ".csv":
        rows = [
            (shim.slice, channel, abs(weight), float(np.angle(weight, deg=True)), weight.real, weight.imag)
            for shim in shims
            for channel, weight in enumerate(shim.weights.tolist(), start=1)
        ]
        write_csv(path, ("slice", "channel", "amplitude", "phase_deg", "real", "imag"), rows)
    elif ending == ".json":
        write_json(path, results_json([design_json(shim) for shim in shims], maps))
    elif ending in (".mat", ".npz"):
        arrays = {
            "weights": np.array([shim.weights for shim in shims]),
            "slices": np.array([-1 if shim.slice is None else shim.slice for shim in shims]),
            "target": np.array([shim.metrics.target for shim in shims]),
            "cov": np.array([shim.metrics.cov for shim in shims]),
            "maps_name": maps.title,
        }
        (write_matlab if ending == ".mat" else write_npz)(path, arrays)
    else:
        raise InputError(f"Weights cannot be written to {path.name}. End the name in {', '.join(ENDINGS)}.")
