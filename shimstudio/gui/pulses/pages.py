"""The pages of the Pulse tab that show the design and its weights."""

import numpy as np
from PySide6.QtWidgets import QHeaderView

from shimstudio.gui.compare.display import colour_of
from shimstudio.gui.pulses import pulse_figures
from shimstudio.gui.pulses.kspace_plot import KspacePlot
from shimstudio.gui.pulses.runs import PulseDesign
from shimstudio.gui.roi.editor import RoiEditor
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.state.pacing import RACERS
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.colours import ColourBar, Scale, flip_scale
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.layouts import column, holding, label, row, set_cell, table
from shimstudio.gui.widgets.map_card import MapCard, metric_cells
from shimstudio.gui.widgets.map_view import MapView
from shimstudio.writers.figure import Figure


class DesignPage(Page):
    def __init__(
        self, workspace: Workspace, commands: Commands, design: PulseDesign, editor: RoiEditor
    ) -> None:
        super().__init__(30)
        self._workspace, self._design, self._link = workspace, design, editor.link
        self._titles = [label(bold=True) for _ in range(3)]
        self.cards = [
            MapCard([title], [MapView(self._link, f"{side} {band} map") for band in ("flip-angle", "fat")], 3)
            for title, side in zip(self._titles, ("Left", "Middle", "Right"), strict=True)
        ]
        self._bars = [ColourBar(flip_scale(10)), ColourBar(flip_scale(10))]  # Water, then fat.
        self.kspace, self.figure = KspacePlot(), FigureView("Pulse curves")
        bars = column(*self._bars, spacing=0)
        bars.setContentsMargins(0, 20, 0, 50)
        maps = holding(row(*((card, 1) for card in self.cards), bars, spacing=4), "All flip-angle maps")
        self.setLayout(column((maps, 2), (row((self.kspace, 1), (self.figure, 1)), 1), margin=4))
        self.kspace.moved.connect(lambda spoke, k: commands.attempt(lambda: design.move_spoke(spoke, k)))
        for position, card in enumerate(self.cards):
            card.views[0].chosen.connect(lambda position=position: self._select(position))
        design.changed.connect(self.refresh)
        editor.inspected.connect(self.refresh)

    def shown(self) -> list[str]:
        selected = self._design.selected
        return [
            ("best" if "best" in self._design.designs else "cp") if selected in RACERS else selected,
            *RACERS,
        ]

    def _select(self, position: int) -> None:
        if (key := self.shown()[position]) in self._design.designs and key != self._design.selected:
            self._design.select(key)

    def redraw(self) -> None:
        design, project, spokes = self._design, self._workspace.project, self._design.kind == "spokes"
        pulses = {key: design.designs[key].pulse for key in self.shown() if key in design.designs}
        if pulses:
            flip = next(iter(pulses.values())).flip
            self._bars[0].set_scale(flip_scale(flip))
            self._bars[1].set_scale(Scale(0, flip / 5, "In fat (°)"))
        self._bars[1].setVisible(not spokes)
        for key, title, card in zip(self.shown(), self._titles, self.cards, strict=True):
            title.setText(design.name(key))
            self._show_card(key, card)
        self.kspace.setVisible(spokes)
        k = pulses[design.selected].k if spokes and design.selected in pulses else np.zeros((0, 3))
        self.kspace.show_spokes(
            k, project.dataset.maps.grid.plane_axes(project.where.axis)[:2], colour_of(design.selected)
        )
        if not pulses:
            self.figure.show_message("")
            return
        panels = [pulse_figures.cost_panel(pulses)]
        if not spokes and (voxel := self._voxel()) is not None:
            panels.append(pulse_figures.spectrum_panel(pulses, project.dataset, voxel))
        self.figure.show_figure(Figure([panels]))

    def _voxel(self) -> tuple[int, int, int] | None:
        """The inspected voxel, or else one in the middle of the ROI."""
        dataset, where = self._workspace.project.dataset, self._workspace.project.where
        if cell := self._link.cell(self._link.probe):
            voxel = self._link.layout.voxel(*cell, where.index)
            if dataset.maps.usable[voxel]:
                return voxel
        inside = where.voxels(dataset.roi[where.key] & dataset.maps.usable[where.key])
        return (
            tuple(inside[np.argmin(np.abs(inside - inside.mean(0)).sum(1))].tolist()) if len(inside) else None
        )

    def _show_card(self, key: str, card: MapCard) -> None:
        design, layout, designed = self._design, self._link.layout, self._design.designs.get(key)
        card.set_look(colour_of(key), key == design.selected)
        card.views[1].setVisible(design.kind == "spsp")
        card.figures.show_cells(metric_cells(designed.pulse.metrics if designed else None)[:6])
        for band, view in enumerate(card.views):
            view.nulls, view.message, view.corner = (), "", ""
            if designed is None or band >= len(designed.maps):
                if key == "exact" and band == 0:
                    view.message = design.refusal or ("Designing…" if design.running else "Press Run (F5).")
                view.set_values(None)
                continue
            view.corner = ("Water", "Fat")[band] * (design.kind == "spsp") + "\nOut of date" * design.outdated
            if band == 0:
                view.nulls = [
                    tuple(layout.cells(np.array(null.voxel))) for null in designed.pulse.metrics.nulls
                ]
            view.set_values(layout.to_screen(designed.maps[band]), self._bars[band].scale)


class WeightsPage(Page):
    def __init__(self, workspace: Workspace, design: PulseDesign) -> None:
        super().__init__(100)
        self._workspace, self._design = workspace, design
        self.table = table({})
        self.table.setEditTriggers(self.table.EditTrigger.NoEditTriggers)
        self.setLayout(column(self.table, margin=4))
        design.changed.connect(self.refresh)

    def redraw(self) -> None:
        designed = self._design.designs.get(self._design.selected)
        self.table.setRowCount(0)
        if designed is None:
            self.table.setColumnCount(1)
            self.table.setHorizontalHeaderLabels(["There is no pulse yet. Press Run (F5)."])
            return
        pulse, unit = designed.pulse, self._workspace.project.dataset.maps.weight_unit
        lines = {"Time (ms)": [f"{1e3 * time:z.3f}" for time in pulse.times]}
        if pulse.kind == "spokes":
            lines |= {
                f"k{axis} (cycles/m)": [f"{k:z.2f}" for k in column]
                for axis, column in zip("xyz", pulse.k.T, strict=True)
            }
        for channel, weights in enumerate(pulse.weights.T, start=1):
            lines[f"Tx{channel}" + f" ({unit})" * bool(unit)] = [
                f"{abs(w):.3g} ∠ {np.angle(w, deg=True):z.0f}°" for w in weights
            ]
        self.table.setColumnCount(len(pulse.times) + 1)
        word = "Spoke" if pulse.kind == "spokes" else "Subpulse"
        self.table.setHorizontalHeaderLabels(["", *(f"{word} {n + 1}" for n in range(len(pulse.times)))])
        mode = (
            QHeaderView.ResizeMode.Stretch
            if len(pulse.times) <= 6
            else QHeaderView.ResizeMode.ResizeToContents
        )
        self.table.horizontalHeader().setSectionResizeMode(mode)
        self.table.setRowCount(len(lines))
        for line, (name, texts) in enumerate(lines.items()):
            for position, text in enumerate([name, *texts]):
                set_cell(self.table, line, position, text)
