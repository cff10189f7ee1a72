"""A null's walk out of the ROI as a movie: the maps and the landscape, above the cost on the way."""

from dataclasses import replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.landscape import Landscape, WayOut
from shimstudio.design.result import Result
from shimstudio.excitation.modes import static_shim
from shimstudio.writers.figure import BLUE, GREEN, ORANGE, RED, Panel, Series
from shimstudio.writers.slides.maps import MapStyle, SliceMaps
from shimstudio.writers.slides.slide import ColourScale, Movie, Slide, Tile, TileGroup

_TITLE = "A null, and its way out"
_NOTE = "Landscape: the cost with the null held at each voxel. Line: the lowest way out that was found."
_MOST_FRAMES = 60
# A ridge of under 1% can hold a null while other places cost twice as much, so the colours follow arcsinh.
_TICKS = {-50: "−50", -5: "−5", 0: "0", 5: "+5", 50: "+50"}
_SCALE = ColourScale(
    "Change in cost (%)",
    -float(np.arcsinh(100)),
    float(np.arcsinh(100)),
    "RdBu_r",
    {float(np.arcsinh(percent)): text for percent, text in _TICKS.items()},
)


def null_movie(name: str, shim: Result, landscape: Landscape, style: MapStyle) -> Movie:
    """The walk of the null of a `shim` that is called `name`. After the path's last step it is let go."""
    way, where = landscape.way_out, landscape.where
    if way is None:
        raise InputError("The null has no way out of the ROI on this slice. Choose another shim.")
    maps, region, steps = SliceMaps(shim.dataset, where, style), shim.task.region(), len(way.path)
    stuck, voxels = maps.tile(name, shim, ORANGE), np.insert(way.path, where.axis, where.index, axis=1)
    change = maps.cropped(np.arcsinh(100 * (landscape.cost / landscape.own_cost - 1)))
    path = maps.marks(voxels, "black", "line")
    ground = Tile("Landscape", f"Ridge {way.ridge / landscape.own_cost - 1:+.1%}", None, change, maps.roi)
    millimetres = np.append(0, np.hypot(np.diff(path.x), np.diff(path.y)).cumsum())

    def slide_at(step: int) -> Slide:
        if step < steps:
            pinned = Result.of(static_shim(way.weights[step], region.target), shim.task, shim.method, region)
            walked = maps.tile("Null dragged", pinned, BLUE)
        else:
            walked = maps.tile("Let go", way.escaped, GREEN)
        null = maps.marks(voxels[step if step < steps else 0], RED, "rings")
        groups = [maps.group([stuck, walked], shim), TileGroup([replace(ground, marks=[path, null])], _SCALE)]
        return maps.slide(_TITLE, groups, shim, _cost_panel(landscape, way, millimetres, step), _NOTE)

    shown = np.linspace(0, steps - 1, min(steps, _MOST_FRAMES)).round().astype(int).tolist()
    return Movie(slide_at, dict.fromkeys(shown, 0.3) | {0: 1.0, steps: 3.5})


def _cost_panel(landscape: Landscape, way: WayOut, millimetres: Array, step: int) -> Panel:
    """The cost on the path up to a step, on the axes of the whole walk."""
    length, ridge = max(float(millimetres[-1]), 1.0), int(way.costs.argmax())
    passed, ended = slice(ridge, min(ridge, step) + 1), step >= len(way.costs)
    series = [
        Series(
            [0, length], [landscape.own_cost] * 2, ORANGE, f"At first: {landscape.own_cost:.4g}", "dashed"
        ),
        Series(millimetres[: step + 1], way.costs[: step + 1], BLUE, "On the way", weight=1.4),
        Series(millimetres[passed], way.costs[passed], RED, f"Ridge: {way.ridge:.4g}", "points", marker="d"),
        Series(
            [length] * ended,
            [way.escaped_cost] * ended,
            GREEN,
            f"Let go: {way.escaped_cost:.4g}",
            "points",
            marker="o",
        ),
    ]
    every = np.append(way.costs, [landscape.own_cost, way.escaped_cost])
    margin = 0.12 * (float(np.ptp(every)) or float(every.max()) or 1.0)
    ranges = (-0.02 * length, 1.02 * length), (every.min() - margin, every.max() + margin)
    return Panel("", "Distance that the null is dragged (mm)", "Cost", series, ranges=ranges)
