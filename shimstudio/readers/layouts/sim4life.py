"""Sim4Life's MATLAB exports: Snapshot0, with x fastest, on Axis0 to Axis2 in metres."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from shimstudio._base.errors import InputError
from shimstudio._base.messages import setting
from shimstudio.readers import file_sets
from shimstudio.readers.containers.source import Source
from shimstudio.readers.layouts import ports
from shimstudio.readers.layouts.ports import Port
from shimstudio.readers.layouts.reading import Reading, Request
from shimstudio.readers.options import LoadOptions

_AXES = ("Axis0", "Axis1", "Axis2")


def recognises(opened: Source, options: LoadOptions) -> bool:
    return all(opened.matching(name) for name in (*_AXES, "Snapshot0"))


def read(request: Request) -> Reading:
    reading = ports.read_ports(request, "Sim4Life", partial(_port, request))
    return replace(reading, heeded=reading.heeded | {"var"})


def _port(request: Request, opened: Source) -> Port:
    options, name = request.options, opened.path.name
    quantity = ports.quantity(file_sets.stem(opened.path))
    if quantity == "e":
        raise ports.electric(name)
    snapshot = opened.named(options.var or "Snapshot0", "var")
    if options.var is None and opened.matching("Snapshot1"):
        request.log.warnings.append(
            "The files hold several snapshots, such as of several frequencies, and Snapshot0 is used. For "
            "Snapshot1, set " + setting("var") + "."
        )
    axes = [1e3 * opened.named(axis, "var").read(complex).real.ravel() for axis in _AXES]
    rows, columns = (*snapshot.shape, 0, 0)[:2]
    if rows != math.prod(map(len, axes)):  # The axes are then the edges of cells.
        axes = [(along[1:] + along[:-1]) / 2 if len(along) > 1 else along for along in axes]
    if rows != math.prod(map(len, axes)) or columns not in (2, 3) or len(snapshot.shape) != 2:
        raise InputError(
            f"{snapshot} in {name} is not a vector, or B1+ and B1−, for each cell or node of its axes. "
            "Export the B or B1 field again."
        )
    values = snapshot.read(np.complex64)
    if columns == 2:  # B1− is defined with a conjugate, which a transmit field does not have.
        plus = values[:, 1].conj() if options.rotation == "minus" else values[:, 0]
    else:
        plus = ports.rotating(values[:, 0], values[:, 1], options) * (ports.MU_0 if quantity == "h" else 1)
        if quantity is None:
            request.log.warnings.append(
                "The files do not say which field they hold, and are taken for B. If it is H, start their "
                "names with H_."
            )
    return Port(plus.reshape([len(along) for along in axes], order="F"), axes)
