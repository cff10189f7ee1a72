"""B0 maps from any array file, in Hz."""

import math

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError
from shimstudio.fields.geometry import Grid
from shimstudio.fields.maps import HZ_PER_TESLA
from shimstudio.fields.resample import resample_mean
from shimstudio.readers import pairs, volumes
from shimstudio.readers.containers.source import Log, Source, Variable
from shimstudio.readers.options import B0_UNITS, LoadOptions

_HZ_PER_UNIT = {"Hz": 1.0, "rad/s": 1 / (2 * math.pi), "T": HZ_PER_TESLA, "uT": HZ_PER_TESLA * 1e-6}
# 15 µT is 640 Hz, more than a shimmed magnet leaves; 1e-3 is too much in tesla and nothing in Hz or µT.
_MOST_MICROTESLA, _MOST_TESLA = 15.0, 1e-3


def named_as_b0(opened: Source, grid: Grid) -> list[Variable]:
    named = (v for v in opened.variables if "b0" in v.leaf or v.leaf in ("fieldmap", "df", "offres"))
    return [variable for variable in named if volumes.fits(variable, opened, grid)]


def read_b0(opened: Source, grid: Grid, options: LoadOptions, log: Log) -> Array:
    offered = [opened.named(options.b0_var, "b0_var")] if options.b0_var else list(opened.variables)
    fitting = [variable for variable in offered if volumes.fits(variable, opened, grid)]
    if not fitting:
        raise volumes.misfit(offered[:12], opened, grid, "B0 map")
    named = [variable for variable in named_as_b0(opened, grid) if variable in fitting]
    variable = opened.choose(named or fitting, (), "B0 map", "b0_var")
    values = variable.read()
    unit = options.b0_unit or _unit(variable, values)
    log.notes.append(f"B0: {variable.name} in {opened.path.name}, stored in {unit}.")
    hertz = volumes.place(values, opened, grid, log, resample_mean) * np.float32(_HZ_PER_UNIT[unit])
    if unknown := np.count_nonzero(~np.isfinite(hertz)):
        log.warnings.append(f"The B0 map has no value at {unknown:,} voxels; 0 Hz is used there.")
    return np.nan_to_num(hertz, posinf=0, neginf=0)


def _unit(variable: Variable, values: Array) -> str:
    if variable.unit in B0_UNITS:
        return variable.unit
    spelled = {"hz": "Hz", "tesla": "T", "ut": "uT", "microtesla": "uT"}
    for word in pairs.words(f"{variable.unit} {variable.name} {variable.path.name}".lower()):
        if word in spelled:
            return spelled[word]
    reach = float(np.abs(values).max(where=np.isfinite(values), initial=0))
    if reach == 0 or reach > _MOST_MICROTESLA:
        return "Hz"
    if reach < _MOST_TESLA:
        return "T"
    question = f"The B0 map in {variable.path.name} reaches {reach:.3g}, which could be Hz or µT."
    raise AmbiguousInputError(question, "b0_unit", B0_UNITS)
