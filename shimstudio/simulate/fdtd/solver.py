"""The steady field that a body scatters, for time dependence e^{+iωt}. SI units.

The source is the polarisation current iωε0(ε − 1)·E_incident, so the grid need only hold the body. Arrays
are (3, x, y, z) over the nodes of a box round it: E[0, i, j, k] lies at (i + ½, j, k), and H[0, i, j, k] at
(i, j + ½, k + ½).
"""

import itertools
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import checkpoint
from shimstudio.simulate.dipoles import EPSILON0, MU0
from shimstudio.simulate.fdtd import absorber, kernel
from shimstudio.solver.kernel.vectors import LANES

LIGHT_SPEED = (MU0 * EPSILON0) ** -0.5
_COURANT = 0.99
# The share of the field that may still be transient when the run ends.
_SETTLED = 2e-3
_MOST_PERIODS = 300
# A pass over memory takes this many time steps, on a band of this many rows at a time.
_STEPS_PER_PASS, _BAND = 16, 16


@dataclass(frozen=True, eq=False)
class ScatteredField:
    """Phasors in V/m and A/m."""

    electric: Array
    magnetic: Array


class YeeGrid:
    """A body inside its absorber: all that the runs for different sources share.

    `permittivity` is complex and relative, on the edges of the box, whose outermost cells must be air.
    """

    def __init__(self, permittivity: Array, spacing: Array, frequency: float) -> None:
        longest = _COURANT / (LIGHT_SPEED * math.sqrt(np.sum(spacing**-2.0)))
        self.quarter = math.ceil(1 / (4 * frequency * longest))
        self.step_angle = math.pi / (2 * self.quarter)
        self.time_step = 1 / (4 * frequency * self.quarter)
        x, y, z = (count + 2 * absorber.CELLS - 2 for count in permittivity.shape[1:])
        self.shape = (x, y, LANES * math.ceil(z / LANES))
        first = absorber.CELLS - 1
        self.box = tuple(slice(first, first + count) for count in permittivity.shape[1:])
        tables = [
            absorber.coefficients(count, LIGHT_SPEED * self.time_step / size, self.step_angle)
            for count, size in zip(self.shape, spacing, strict=True)
        ]
        records = [np.repeat(table.transpose(2, 0, 1)[..., None], LANES, axis=3) for table in tables[:2]]
        records.append(tables[2].reshape(2, 3, -1, LANES).transpose(2, 0, 1, 3))
        self.axes = tuple(_aligned(record) for record in records)
        filled = np.asarray(self._vectors(permittivity != 1).any(axis=(3, 4)))
        # All from a row's first vector with tissue to its last.
        self.in_body = (
            np.logical_or.accumulate(filled, 2) & np.logical_or.accumulate(filled[..., ::-1], 2)[..., ::-1]
        )
        self.layouts, self.memory_size = _layouts(
            self.in_body, [record[:, :, 2].any(axis=(1, 2)) for record in records]
        )
        self._permittivity = self._vectors(permittivity - 1)[self.in_body] + 1

    def _vectors(self, values: Array) -> Array:
        """Values of the box on the whole grid, as (x, y, vectors, 3, LANES)."""
        whole = np.zeros((3, *self.shape), values.dtype)
        whole[:, *self.box] = values
        return whole.reshape(3, *self.shape[:2], -1, LANES).transpose(1, 2, 3, 0, 4)

    def body(self, incident: Array) -> Array:
        """The kernel's coefficients for the vectors in the body."""
        permittivity = self._permittivity
        loss = -permittivity.imag * self.step_angle / 2
        factor = 1 / (permittivity.real + loss)
        source = -1j * self.step_angle * factor * (permittivity - 1) * self._vectors(incident)[self.in_body]
        return _aligned(np.stack([1 - 2 * loss * factor, factor, source.real, -source.imag], axis=2))


def _layouts(in_body: Array, absorbing: Sequence[Any]) -> tuple[Array, int]:
    """The kernel's table of rows, and the size of the absorber's memory."""
    in_x, in_y, in_z = absorbing[0][:, None].astype(int), absorbing[1].astype(int), absorbing[2]
    remembered = 4 * LANES * ((in_x + in_y) * len(in_z) + in_z.sum())
    first, count = in_body.argmax(2), in_body.sum(2)
    offsets = [np.cumsum(sizes).reshape(sizes.shape) - sizes for sizes in (remembered, 12 * LANES * count)]
    low = in_z.argmin()
    columns = np.broadcast_arrays(*offsets, first, first + count, low, low + (~in_z).sum(), in_x, in_y)
    return np.stack(columns, axis=2).astype(np.int64), int(remembered.sum())


class TimeStepper:
    """The fields of one source, as they develop. The source rises smoothly over the first period."""

    def __init__(self, grid: YeeGrid, incident: Array) -> None:
        self.grid = grid
        self.steps = 0
        self._body = grid.body(incident)
        self._memory = _aligned(np.zeros(grid.memory_size, np.float32))
        # Ahead of the wave, zeros would turn into denormal numbers, which many processors handle slowly.
        x, y, z = grid.shape
        noise = np.zeros((x, y, 6, z), np.float32)
        noise[1:-1, 1:-1] = np.random.default_rng(0).random((x - 2, y - 2, 6, z), np.float32)
        noise *= 1e-14
        self._fields = _aligned(noise)

    def advance(self, steps: int) -> None:
        grid = self.grid
        angle = (self.steps + 0.5 + np.arange(steps)) * grid.step_angle
        ramp = np.sin(np.minimum(angle, 2 * math.pi) / 4) ** 2
        drive = np.repeat(np.column_stack([ramp * np.cos(angle), ramp * np.sin(angle)]), LANES, axis=1)
        for part in np.array_split(drive.astype(np.float32), math.ceil(steps / _STEPS_PER_PASS)):
            checkpoint()
            kernel.advance(
                self._fields,
                grid.shape[2],
                grid.axes,
                grid.layouts,
                self._memory,
                self._body,
                part.ravel(),
                _BAND,
            )
        self.steps += steps

    def sample(self) -> Array:
        """E now, and η0·H half a step ago, as (6, x, y, z) over the box."""
        x, y, z = self.grid.shape
        return self._fields.reshape(x, y, 6, z).transpose(2, 0, 1, 3)[:, *self.grid.box].copy()


def solve(grid: YeeGrid, incident: Array) -> ScatteredField:
    """Step until the phasors of the last period have settled. `incident` is E on the edges of the body."""
    stepper = TimeStepper(grid, incident)
    stepper.advance(4 * grid.quarter)
    in_body = np.flatnonzero(incident)
    samples: deque[Array] = deque(maxlen=4)
    history: deque[Array] = deque(maxlen=3)
    for quarters in range(4, 4 * _MOST_PERIODS):
        samples.append(stepper.sample())
        if len(samples) == 4 and quarters % 2:
            # Differences over half a period leave out any static field.
            phasor = (samples[3] - samples[1] + 1j * (samples[2] - samples[0])) * (
                (-1j) ** (quarters % 4) / 2
            )
            history.append(phasor[:3].ravel()[in_body] + incident.ravel()[in_body])
            if len(history) == 3 and _transient(history) <= _SETTLED * np.linalg.norm(history[-1]):
                to_amperes = complex(np.exp(0.5j * grid.step_angle) / (MU0 * LIGHT_SPEED))
                return ScatteredField(phasor[:3], phasor[3:] * to_amperes)
        stepper.advance(grid.quarter)
    raise InputError(
        f"The field still rings after {_MOST_PERIODS} periods, because the body has almost no loss. "
        "Give its tissues their conductivities, in S/m."
    )


def _transient(history: deque[Array]) -> float:
    """The size of what has yet to die away. A slow transient is larger than its last change."""
    earlier, last = (after - before for before, after in itertools.pairwise(history))
    change = float(np.linalg.norm(last))
    return change * max(1.0, change / max(float(np.linalg.norm(last - earlier)), 1e-30))


def _aligned(values: Array) -> Array:
    """A flat float32 copy that starts on a cache line."""
    room = np.empty(values.size + 16, np.float32)
    first = -room.ctypes.data % 64 // 4
    flat = room[first : first + values.size]
    flat.reshape(values.shape)[...] = values
    return flat
