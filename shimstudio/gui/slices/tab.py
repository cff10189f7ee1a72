"""The Slices tab: a shim for every slice of the plane."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.region import Region
from shimstudio.design.shim import Shim
from shimstudio.design.slices import filled_slices, for_each_slice, ranges_text
from shimstudio.fields.geometry import Layout, Slice
from shimstudio.fields.stencils import Point
from shimstudio.gui.compare.runs import same_problem
from shimstudio.gui.files.exports import Exports
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.shell.dialogs import run_dialog
from shimstudio.gui.shell.tab import Tab
from shimstudio.gui.slices.interpolate_dialog import InterpolateDialog
from shimstudio.gui.state.jobs import Jobs
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.colours import MAGNITUDE, ColourBar
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.layouts import column, combo, fill_combo, holding, label, row
from shimstudio.gui.widgets.map_card import MapCard
from shimstudio.gui.widgets.map_link import MapLink
from shimstudio.gui.widgets.map_view import MapView
from shimstudio.gui.widgets.montage import Montage
from shimstudio.project.project import Project
from shimstudio.solver.warm_up import warm_up
from shimstudio.writers.figure import METHOD_COLOURS, METHOD_NAMES, Figure, Panel, method_series
from shimstudio.writers.map_panels import percent_in_roi

_USUAL = ("cp", "exact", "inexact")
_LARGEST_TILE = 96
_HINT = "Run shims every slice of this plane on its own. Find best adds the lowest minimum of each."


@dataclass(frozen=True, eq=False)
class _Sheet:
    """The slices of one run, and the part of each that its tile shows."""

    project: Project
    methods: tuple[str, ...]
    slices: list[Slice]
    skipped: list[int]
    crop: tuple[slice, slice]

    @classmethod
    def of(cls, project: Project, methods: tuple[str, ...]) -> "_Sheet":
        slices, skipped = filled_slices(project.dataset, project.where.axis)
        layout = Layout.of(project.dataset.maps.grid, project.where.axis)
        cells = np.argwhere(layout.to_screen(project.dataset.roi.max(project.where.axis)))
        (top, left), (bottom, right) = cells.min(0), cells.max(0) + 1
        step = -(-max(bottom - top, right - left) // _LARGEST_TILE)
        return cls(project, methods, slices, skipped, np.s_[top:bottom:step, left:right:step])

    def design(self, where: Slice) -> dict[str, tuple[Shim, Array]]:
        """Each method's shim and tile."""
        project, dataset = self.project, self.project.dataset
        designer = project.designer(Region(dataset, where, project.target))
        results = {}
        for method in self.methods:
            shim = designer.design(method, project.settings, project.given_start)
            percent = percent_in_roi(dataset, where, shim.weights / shim.metrics.target)
            results[method] = shim, percent[self.crop].astype(np.float32)
        return results


class SlicesTab(Tab):
    def __init__(self, workspace: Workspace, commands: Commands, jobs: Jobs, exports: Exports) -> None:
        super().__init__(120)
        self._workspace, self._exports = workspace, exports
        self._lane, self._dialog_lane = jobs.lane("Shimming slices"), jobs.lane()
        self._sheet: _Sheet | None = None
        self._done: list[dict[str, tuple[Shim, Array]]] = []
        self._montage: Montage | None = None
        self._link, self.status = MapLink(self), label(wrap=True, quiet=True)
        self.cards = {
            method: MapCard(
                [label(METHOD_NAMES[method], bold=True)],
                [MapView(self._link, f"Slices by {METHOD_NAMES[method]}")],
                1,
            )
            for method in (*_USUAL, "best")
        }
        self.method = combo({}, "The method whose shims are exported and interpolated", 9)
        self.figure = FigureView("CoV against slice")
        top = row(
            (self.status, 1),
            self.method,
            commands.button("interpolate", True, False),
            commands.button("export", True, False),
        )
        maps = holding(
            row(*((card, 1) for card in self.cards.values()), ColourBar(), spacing=4), "All montages"
        )
        self.setLayout(column(top, (maps, 13), (self.figure, 7), margin=4))
        self.handlers = {
            "run": lambda: self._run(_USUAL),
            "best": lambda: self._run((*_USUAL, "best")),
            "export": lambda: exports.shims(self.shims(), "slices"),
        }
        self._link.pressed.connect(self._open_tile)
        self.figure.picked.connect(self.shim_wanted)
        self._lane.changed.connect(self.refresh)
        workspace.changed.connect(self._follow)

    def shims(self) -> list[Shim]:
        if not self._done:
            raise InputError("The slices have no shims yet. Press Run in the Slices tab.")
        method = self.method.currentData()
        return [results[method if method in results else "inexact"][0] for results in self._done]

    def interpolate(self) -> None:
        shims = self.shims()
        assert self._sheet is not None
        run_dialog(InterpolateDialog(self, self._sheet.project, shims, self._dialog_lane, self._exports))

    def _run(self, methods: tuple[str, ...]) -> None:
        project = self._workspace.project

        def work() -> Iterator[object]:
            yield (sheet := _Sheet.of(project, methods))
            warm_up()
            yield from for_each_slice(sheet.design, sheet.slices)

        self._lane.stream(work, self._take)

    def _take(self, item: _Sheet | dict[str, tuple[Shim, Array]]) -> None:
        if isinstance(item, _Sheet):
            self._sheet, self._done, self._montage = item, [], None
            fill_combo(
                self.method, {method: METHOD_NAMES[method] for method in item.methods}, item.methods[-1]
            )
        else:
            self._done.append(item)
        self.refresh()

    def _follow(self, names: frozenset[str]) -> None:
        sheet = self._sheet
        if names & {"maps", "roi"} or (
            sheet and sheet.project.where.axis != self._workspace.project.where.axis
        ):
            self._lane.cancel()
            self._sheet, self._done, self._montage = None, [], None
        self.refresh()

    def _open_tile(self, point: Point) -> None:
        tile = self._montage.tile_at(self._link.cell(point)) if self._montage else None
        if self._sheet is not None and tile is not None:
            self.shim_wanted.emit(self._sheet.slices[tile])

    def redraw(self) -> None:
        sheet, done = self._sheet, self._done
        for method, card in self.cards.items():
            card.setVisible(method in (sheet.methods if sheet else _USUAL))
            card.set_look(METHOD_COLOURS[method])
        if sheet is None or not done:
            self.status.setText(_HINT)
            self.figure.show_message("")
            for method, card in self.cards.items():
                card.views[0].labels, card.views[0].message = (
                    (),
                    "Press Run (F5)." * (method == "exact" and not sheet),
                )
                card.views[0].set_values(None)
                card.figures.show_cells([])
            return
        self.status.setText(self._status(sheet))
        self._show_montages(sheet)
        slices, indices = sheet.slices[: len(done)], [where.index for where in sheet.slices[: len(done)]]
        series = [
            method_series(m, indices, [100 * each[m][0].metrics.cov for each in done], "marked", slices)
            for m in sheet.methods
        ]
        self.figure.show_figure(Figure([[Panel("", "Slice", "CoV (%)", series)]]))

    def _status(self, sheet: _Sheet) -> str:
        text = f"{len(self._done)} of {len(sheet.slices)} slices; click one to open it."
        if sheet.skipped:
            text += f" Skipped as empty: {ranges_text(sheet.skipped)}."
        return text + " Out of date." * (not same_problem(sheet.project, self._workspace.project))

    def _show_montages(self, sheet: _Sheet) -> None:
        if self._montage is None:
            view, layout = (
                self.cards["cp"].views[0],
                Layout.of(sheet.project.dataset.maps.grid, sheet.project.where.axis),
            )
            aspect = (self.width() - 70) / len(sheet.methods) / max(view.height(), 1)
            self._montage = Montage(self._done[0]["cp"][1].shape, layout.spacing, len(sheet.slices), aspect)
            self._link.simulated = sheet.project.dataset.maps.simulated
            self._link.set_layout(self._montage.layout)
        every = 1 + len(sheet.slices) // 80
        labels = [
            (self._montage.corner(tile), str(where.index))
            for tile, where in enumerate(sheet.slices)
            if tile % every == 0
        ]
        for method in sheet.methods:
            card, measured = self.cards[method], [each[method][0].metrics for each in self._done]
            card.views[0].labels, card.views[0].message = labels, ""
            card.views[0].set_values(self._montage.join(each[method][1] for each in self._done), MAGNITUDE)
            nulls = sum(len(metrics.nulls) for metrics in measured)
            card.figures.show_cells(
                [("CoV", f"{np.mean([metrics.cov for metrics in measured]):.1%}"), ("Nulls", str(nulls))]
            )
