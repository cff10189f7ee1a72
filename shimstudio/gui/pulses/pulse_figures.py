"""The plots of the Pulse tab, as plain figures."""

from collections.abc import Mapping

import numpy as np

from shimstudio.design.design import Choice
from shimstudio.design.result import Result
from shimstudio.excitation.spins import Spins
from shimstudio.fields.maps import Dataset
from shimstudio.gui.widgets.colours import colour_of
from shimstudio.writers.figure import GREEN, YELLOW, Panel, Series


def cost_panel(pulses: Mapping[Choice, Result]) -> Panel:
    """The costs on the way to each pulse, in the colours of their cards."""
    axis = next((choice.kind.cost_axis for choice in pulses), "Iteration")
    counted = axis != "Iteration"
    series = [
        Series(
            np.arange(len(pulse.costs)) + counted,
            np.maximum(pulse.costs, 1e-12),
            colour_of(key),
            style="marked" if counted else "line",
        )
        for key, pulse in reversed(list(pulses.items()))
        if counted or len(pulse.costs) > 1
    ]
    return Panel("", axis, "Cost", series, log_y=True)


def spectrum_panel(pulses: Mapping[Choice, Result], dataset: Dataset, voxel: tuple[int, int, int]) -> Panel:
    first = next(iter(pulses.values())).pulse
    fat, spins = first.spin_target.resonances["Fat"], Spins.at(dataset, np.array([voxel]))
    hertz, series = np.linspace(1.6 * fat, -0.8 * fat, 200), []
    for key, pulse in pulses.items():
        series.append(Series(hertz, pulse.pulse.flip_angles(spins, hertz), colour_of(key)))
    marks = ((0.0, GREEN, "Water"), (fat, YELLOW, "Fat"))
    series += [Series([at, at], [0, 1.2 * first.flip], colour, text, "dashed") for at, colour, text in marks]
    return Panel("", f"Frequency (Hz) at voxel {voxel}", "Flip angle (°)", series)
