"""The histogram of designs beside their baselines."""

from collections.abc import Callable, Mapping

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.design.design import Choice
from shimstudio.gui.widgets.colours import colour_of
from shimstudio.project.evaluation_cache import REFERENCE
from shimstudio.writers.figure import GREEN, GREY, MAGNITUDE_TOP, Panel, Series

_BINS = 80


def baseline_look(choice: Choice) -> tuple[str, str]:
    """Its name, and a colour that no solver has."""
    return ("Reference shim", GREY) if choice == REFERENCE else ("Best static shim", GREEN)


def histogram_panel(
    designs: Mapping[Choice, Array],
    baselines: Mapping[Choice, Array],
    name: Callable[[Choice], str],
    target: float,
    axis: str,
) -> Panel:
    """The values are shares of the `target`."""
    highest = max(
        [1.0, *(float(shares.max(initial=0)) for shares in (*designs.values(), *baselines.values()))]
    )
    edges = np.linspace(0, min(highest, 1.25 * MAGNITUDE_TOP), _BINS + 1)

    def steps(shares: Array) -> tuple[Array, Array]:
        counts = 100 * np.histogram(np.minimum(shares, edges[-1]), edges)[0] / max(len(shares), 1)
        return target * np.repeat(edges, 2)[1:-1], np.repeat(counts, 2)

    series = []
    for choice, shares in baselines.items():
        text, colour = baseline_look(choice)
        if choice not in designs:
            series.append(Series(*steps(shares), colour, text, "dashed"))
    series += [Series(*steps(shares), colour_of(choice), name(choice)) for choice, shares in designs.items()]
    return Panel("", axis, "Voxels (%)", series)
