"""The null inspector: a list of nulls, the channels at one voxel, and the count against iteration."""

import numpy as np
from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QAbstractItemView, QHeaderView

from shimstudio._base.jobs import checkpoint
from shimstudio.analysis.nulls import Null, find_nulls
from shimstudio.gui.compare.display import Display
from shimstudio.gui.compare.runs import Comparison
from shimstudio.gui.compare.scene import Scene
from shimstudio.gui.roi.editor import RoiEditor
from shimstudio.gui.shell.bound_form import BoundForm
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.state.jobs import Jobs
from shimstudio.gui.state.pacing import Race
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.forms import Field
from shimstudio.gui.widgets.layouts import column, row, set_cell, table
from shimstudio.gui.widgets.phasors import PhasorChain
from shimstudio.writers.figure import Figure, Panel, method_series

_HEADINGS = {
    "Map": "Click a null to zoom to it",
    "Voxel": "Its lowest voxel, as indices of the file's array",
    "Depth": "|B1+| there, over the ROI mean",
    "Size": "In voxels",
    "Charge": "The turns that the phase makes round it",
}
_THRESHOLD = Field(
    "null_threshold",
    "Null below (× mean)",
    "A null is a connected dip below this share of the ROI mean.",
    low=0.01,
    high=0.9,
    step=0.05,
)
_MOST_LISTED = 100
# Iterations times voxels that are searched for nulls; beyond this only some iterations are.
_COUNTING_BUDGET = 4_000_000


def count_figure(race: Race, threshold: float) -> Figure:
    region, series = race.region, []
    for method in ("inexact", "exact"):
        run, counts = race.runs[method], []
        samples = int(np.clip(_COUNTING_BUDGET // len(region.voxels), 20, 600))
        steps = np.unique(np.linspace(0, run.steps, samples).round().astype(int))
        for step in steps:
            checkpoint()
            counts.append(
                len(find_nulls(region.voxels, region.matrix @ run.x[step], region.slice_axis, threshold))
            )
        series.append(method_series(method, steps, counts, picks=steps.tolist()))
    return Figure([[Panel("", "Iteration", "Nulls", series)]])


class NullsPage(Page):
    def __init__(
        self,
        workspace: Workspace,
        commands: Commands,
        comparison: Comparison,
        display: Display,
        editor: RoiEditor,
        jobs: Jobs,
    ) -> None:
        super().__init__(30)
        self._workspace, self._comparison, self._display, self._editor = (
            workspace,
            comparison,
            display,
            editor,
        )
        self._lane = jobs.lane()
        self._listed: list[tuple[int, Null]] = []
        self._counted: tuple[Race | None, float] | None = None
        self.table, self.chain, self.counts = (
            table(_HEADINGS),
            PhasorChain(),
            FigureView("Nulls against iteration"),
        )
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        for position in (0, 1):
            self.table.horizontalHeader().setSectionResizeMode(
                position, QHeaderView.ResizeMode.ResizeToContents
            )
        self.table.setMinimumHeight(50)
        listing = column((self.table, 1), BoundForm(workspace, commands, "", [_THRESHOLD]))
        self.setLayout(row((listing, 6), (self.chain, 4), (self.counts, 5), margin=4))
        self.table.cellClicked.connect(self._go_to)
        self.table.cellActivated.connect(self._go_to)
        self.counts.picked.connect(comparison.replay)
        for signal in (display.scene_changed, display.choice_changed, editor.inspected):
            signal.connect(self.refresh)

    def _go_to(self, line: int) -> None:
        position, null = self._listed[line]
        self._workspace.go_to(null.voxel[self._workspace.project.where.axis])
        row_and_column = tuple(self._editor.link.layout.cells(np.array(null.voxel)).tolist())
        self._display.select(position)
        self._editor.link.zoom_to(row_and_column)
        self._editor.inspect(row_and_column)

    def redraw(self) -> None:
        if (scene := self._display.scene) is not None:
            self._list(scene)
            self._show_chain(scene)
        race, threshold = self._comparison.race, self._workspace.project.null_threshold
        finished = None if self._comparison.running else race
        if (finished, threshold) != self._counted:
            self._counted = finished, threshold
            self._lane.cancel()
            self.counts.show_message(
                "Counting nulls…" if finished else "The count of nulls appears after a run."
            )
            if finished is not None:
                self._lane.submit(lambda: count_figure(finished, threshold), self.counts.show_figure)

    def _list(self, scene: Scene) -> None:
        measured = [(position, shown.metrics) for position, shown in enumerate(scene.shown) if shown.metrics]
        self._listed = [
            (position, null) for position, metrics in measured for null in metrics.nulls[:_MOST_LISTED]
        ]
        with QSignalBlocker(self.table):
            self.table.setRowCount(len(self._listed))
            for line, (position, null) in enumerate(self._listed):
                place, charge = ", ".join(map(str, null.voxel)), f"{null.charge:+d}" if null.charge else "0"
                for index, text in enumerate(
                    (scene.shown[position].name, place, f"{null.depth:.1%}", str(null.size), charge)
                ):
                    set_cell(self.table, line, index, text)

    def _show_chain(self, scene: Scene) -> None:
        link, shown, maps = self._editor.link, scene.shown[self._display.selected], scene.project.dataset.maps
        cell = link.cell(link.probe)
        if cell is None or shown.weights is None:
            self.chain.show_parts(
                None, "\nClick a null, or a voxel with the Inspect tool, to see the channels add up."
            )
            return
        voxel = link.layout.voxel(*cell, scene.project.where.index)
        if not maps.usable[voxel]:
            self.chain.show_parts(None, f"The maps have no data at {voxel}.")
            return
        parts = maps.data[voxel] * shown.weights / scene.target
        self.chain.show_parts(parts, f"{shown.name} at {voxel}: {abs(parts.sum()):.0%}")
