"""The distinct minima of the task on screen, as small maps."""

from collections.abc import Hashable, Iterator
from functools import partial

import numpy as np
from PySide6.QtWidgets import QSizePolicy

from shimstudio.design import alternatives
from shimstudio.design.result import Result
from shimstudio.design.task import Task
from shimstudio.evaluation.figures import COV, MINIMUM, PEAK, spending
from shimstudio.evaluation.region import Region
from shimstudio.excitation.modes import combined_field
from shimstudio.gui.compare.alternatives_page import AlternativesPage
from shimstudio.gui.shell.context import Context
from shimstudio.gui.widgets.colours import MAGNITUDE
from shimstudio.gui.widgets.layouts import column, label, row
from shimstudio.gui.widgets.map_link import MapLink
from shimstudio.gui.widgets.map_view import MapView
from shimstudio.gui.widgets.thumbnail import Thumbnail
from shimstudio.writers.figure import METHOD_COLOURS

_COUNT = 6
# As a multiple of the best cost.
_WORTH_SHOWING = 3


class MinimaPage(AlternativesPage):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "Searching for minima")
        self._link, self.summary = MapLink(self), label()
        self.summary.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.tiles = [Thumbnail(MapView(self._link, lettered=False)) for _ in range(_COUNT)]
        for number, tile in enumerate(self.tiles):
            tile.setToolTip("Click to select this minimum")
            tile.chosen.connect(partial(self._pick, number))
        self.setLayout(
            column(
                self.summary, (row(*((tile, 1) for tile in self.tiles), spacing=3), 1), margin=3, spacing=2
            )
        )
        self.setAccessibleName("The minima")

    def search(self, task: Task, region: Region, option: Hashable) -> Iterator[list[Result]]:
        found = alternatives.minima(task, region, _COUNT)
        best = next((each for each in found if each.metrics.below_floor is None), found[-1])
        yield [each for each in found if each.metrics.cost <= _WORTH_SHOWING * best.metrics.cost]

    def _pick(self, number: int) -> None:
        if number < len(self.shims):
            self.pick(self.shims[number], f"minimum {number + 1}")

    def show_shims(self, task: Task, why_none: str) -> None:
        self.summary.setText(why_none or alternatives.price_of_no_null(self.shims))
        self.summary.setToolTip(self.summary.text())
        where, layout = self._context.workspace.project.where, self._context.link.layout
        inside = (task.dataset.roi & task.dataset.maps.usable)[where.key]
        self._link.set_layout(layout, layout.to_screen(inside))
        plane = task.dataset.maps.on_slice(where)
        for number, tile in enumerate(self.tiles):
            tile.setVisible(number < len(self.shims))
            if number >= len(self.shims):
                continue
            shim, metrics = self.shims[number], self.shims[number].metrics
            nulls = np.array([null.voxel for null in metrics.nulls]).reshape(-1, 3)
            tile.view.nulls = layout.cells(nulls[nulls[:, where.axis] == where.index]).tolist()
            tile.view.corner = f"#{number + 1}"
            field = np.abs(combined_field(plane, shim.weights))
            percent = np.where(inside, 100 * field / metrics.target, np.nan)
            tile.view.set_values(layout.to_screen(percent), MAGNITUDE)
            power = next(figure for figure in spending(shim.evaluation) if figure is not PEAK)
            holes = {0: "no null", 1: "1 null"}.get(len(metrics.nulls), f"{len(metrics.nulls)} nulls")
            tile.describe(
                f"{COV.stated(metrics.cov)}, {MINIMUM.stated(metrics.min_over_mean)}\n"
                f"{holes}, {power.text(power.of(shim.evaluation))}",
                METHOD_COLOURS["picked"] * self.is_selected(shim),
            )
