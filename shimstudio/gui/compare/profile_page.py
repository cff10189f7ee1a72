"""A line profile and the ROI's histogram, for the maps on show."""

import numpy as np

from shimstudio.gui.compare.display import Display
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.histogram import histogram_panel
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.colours import colour_of
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.layouts import row
from shimstudio.writers.figure import Figure, Panel, Series

_AXIS = "|B1+| (%)"


class ProfilePage(Page):
    def __init__(self, context: Context, display: Display) -> None:
        super().__init__(60)
        self._display, self._link, self._selection = display, context.link, context.selection
        self.figure = FigureView("Profile and histogram")
        self.figure.setToolTip("Drag across a map with the Inspect tool to place the profile.")
        self.setLayout(row(self.figure))
        display.changed.connect(self.refresh)
        context.link.inspected.connect(self.refresh)
        context.display_settings.changed.connect(self.refresh)

    def redraw(self) -> None:
        scene, link = self._display.scene, self._link
        if scene is None:
            return
        layout, where = link.layout, scene.project.where
        across = (link.probe or (layout.shape[0] // 2, 0))[0]
        start, end = np.array(link.profile or ((across, 0), (across, layout.shape[1] - 1)), float)
        points = np.linspace(start, end, round(np.abs(end - start).max()) + 1)
        points = points[[link.cell(tuple(point)) is not None for point in points]]
        cells, distances = (
            tuple(np.rint(points).astype(int).T),
            np.hypot(*((points - start) * layout.spacing).T),
        )
        profiles, in_roi = [], {}
        for shown in scene.shown:
            if shown.choice and shown.field is not None:
                shares = np.abs(shown.field)
                percent = 100 * layout.to_screen(shares)[cells]
                profiles.append(Series(distances, percent, colour_of(shown.choice)))
                in_roi[shown.choice] = shares[scene.project.dataset.roi[where.key] & np.isfinite(shares)]
        unit = "mm" if scene.project.dataset.maps.grid.sized else "voxels"
        along = f"Along the line ({unit})" if link.profile else f"Along row {across:.0f} of the map ({unit})"
        histogram = histogram_panel(
            in_roi, {}, self._selection.name, 100, "|B1+| in the slice's ROI (% of target)"
        )
        self.figure.show_figure(Figure([[Panel("", along, _AXIS, profiles), histogram]]))
