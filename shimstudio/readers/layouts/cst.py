"""CST's HDF5 exports: a field of shape (z, y, x) on three mesh lines."""

import re
from functools import partial

import numpy as np

from shimstudio._base.errors import InputError
from shimstudio.readers import body_size
from shimstudio.readers.containers.source import Source
from shimstudio.readers.layouts import ports
from shimstudio.readers.layouts.ports import Port
from shimstudio.readers.layouts.reading import Reading, Request
from shimstudio.readers.options import LoadOptions

# No coil's mesh spans less than this many millimetres, or more than this many metres.
_LEAST_SPAN = 5
# Such as mA/m, A/cm, µT or decibels.
_PREFIXED = re.compile(r"\b[kmuµμn](A|T|V|Wb)|/ ?[cm]m|dB|\b(G|Oe)\b")


def recognises(opened: Source, options: LoadOptions) -> bool:
    return all(opened.matching(f"Mesh line {axis}") for axis in "xyz")


def read(request: Request) -> Reading:
    return ports.read_ports(request, "CST", partial(_port, request))


def _port(request: Request, opened: Source) -> Port:
    name = opened.path.name
    by_name = {variable.name.lower(): variable for variable in opened.variables}
    quantity = next((q for q in "hb" if {f"{q}-field.x", f"{q}-field.y"} <= set(by_name)), None)
    if quantity is None:
        if "e-field.x" in by_name:
            raise ports.electric(name)
        raise InputError(f"{name} holds no H-Field, only: {opened.contents()}. Export each port's H field.")
    lines = [opened.named(f"Mesh line {axis}", "var") for axis in "xyz"]
    axes = [line.read(complex).real.ravel() for line in lines]
    parts = [by_name[f"{quantity}-field.{axis}"] for axis in "xy"]
    if any(part.shape != tuple(map(len, axes[::-1])) or 0 in part.shape for part in parts):
        raise InputError(f"The field in {name} does not have the shape of its mesh lines. Export it again.")
    for line in lines:
        ports.require_length_unit(line.unit, name)
    if _PREFIXED.search(parts[0].unit):
        raise InputError(f"The field in {name} is in {parts[0].unit[:20]}. Export it in A/m or in tesla.")
    unit = next((line.unit.lower() for line in lines if line.unit), "")
    if not unit:
        span = max(np.ptp(along) for along in axes)
        unit = "mm" if span > _LEAST_SPAN else "m"
        request.log.notes.append(f"The mesh lines state no unit, and are taken as {unit}.")
        if unit == "mm" and span < body_size.NARROWEST_HEAD:
            request.log.warnings.append(
                f"The mesh lines state no unit, and as mm they span {span:.3g} mm, which is less than a "
                "head. If the project is in cm, export it in mm before you design a pulse."
            )
    bx, by = (part.read(np.complex64).T for part in parts)
    plus = ports.rotating(bx, by, request.options) * (ports.MU_0 if quantity == "h" else 1)
    return Port(
        plus,
        [
            along * ports.MILLIMETRES[line.unit.lower() or unit]
            for along, line in zip(axes, lines, strict=True)
        ],
    )
