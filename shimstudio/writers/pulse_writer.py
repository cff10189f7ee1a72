"""A pulse in the format that a file's name ends in."""

from pathlib import Path
from typing import Any

from shimstudio._base.errors import InputError
from shimstudio.design.pulses.pulse import Pulse, geometry_doubt
from shimstudio.design.pulses.timing import RASTER
from shimstudio.design.pulses.waveforms import build_waveforms
from shimstudio.fields.maps import Dataset
from shimstudio.writers.arrays import write_matlab, write_npz
from shimstudio.writers.pulseq import write_pulseq
from shimstudio.writers.siemens_ini import write_ini
from shimstudio.writers.weights_writer import design_json, results_json, write_json

ENDINGS = (".seq", ".ini", ".mat", ".npz", ".json")


def pulse_json(pulse: Pulse, trial: int = 0) -> dict[str, Any]:
    entry = design_json(pulse, trial) | {"times": pulse.times.tolist(), "flip": pulse.flip}
    if pulse.kind == "spokes":
        return entry | {"k": pulse.k.tolist(), "cost_by_spokes": pulse.costs.tolist()}
    return entry | {"fat_shift": pulse.fat_shift}


def write_pulse(path: Path, pulse: Pulse, dataset: Dataset) -> None:
    ending = path.suffix.lower()
    if ending != ".json" and (doubt := geometry_doubt(pulse, dataset)):
        raise InputError(f"{path.name} was not written. {doubt}")
    if ending == ".json":
        write_json(path, results_json([pulse_json(pulse)], dataset.maps))
    elif ending == ".seq":
        write_pulseq(path, build_waveforms(pulse, dataset))
    elif ending == ".ini":
        write_ini(path, build_waveforms(pulse, dataset, RASTER))
    elif ending in (".mat", ".npz"):
        (write_matlab if ending == ".mat" else write_npz)(path, _arrays(pulse, dataset))
    else:
        raise InputError(f"A pulse cannot be written to {path.name}. End the name in {', '.join(ENDINGS)}.")


def _arrays(pulse: Pulse, dataset: Dataset) -> dict[str, Any]:
    waveforms = build_waveforms(pulse, dataset)
    arrays = {
        "weights": pulse.weights,
        "k_cycles_per_m": pulse.k,
        "times_s": pulse.times,
        "flip_deg": pulse.flip,
        "target": pulse.metrics.target,
        "rf_hz": waveforms.rf,
        "gradient_mT_per_m": waveforms.gradient,
        "dwell_s": waveforms.dwell,
        "b1_reference": waveforms.reference,
        "slice_normal": waveforms.normal,
        "slice_position_mm": waveforms.position,
        "slice_thickness_mm": waveforms.timing.thickness,
        "maps_name": dataset.maps.title,
    }
    return arrays if waveforms.hz_per_volt is None else arrays | {"rf_volts": waveforms.volts()}
