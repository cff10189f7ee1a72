"""The pages of the Pulse tab that show the design and its weights."""

import numpy as np
from PySide6.QtWidgets import QHeaderView

from shimstudio.design.pulses.kinds import PULSE_KINDS
from shimstudio.design.task import RACERS, Kind, Method
from shimstudio.gui.pulses import pulse_figures, scene
from shimstudio.gui.pulses.kspace_plot import KspacePlot
from shimstudio.gui.pulses.scene import Shown
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.scales import LevelBar
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.colours import Scale, flip_scale
from shimstudio.gui.widgets.figure_cells import card_cells
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.layouts import column, holding, label, row, set_cell, table
from shimstudio.gui.widgets.map_card import MapCard
from shimstudio.gui.widgets.map_view import MapView, show_anatomy
from shimstudio.project.design import Choice, colour_of
from shimstudio.project.project import Project
from shimstudio.writers.figure import Figure


class DesignPage(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(30)
        self._workspace, self._selection, self._solvers = (
            context.workspace,
            context.selection,
            context.solvers,
        )
        self._link, self._lane = context.link, context.jobs.lane()
        self.shown: list[Shown] = []
        self._titles = [label(bold=True) for _ in range(3)]
        self.cards = [
            MapCard([title], [MapView(self._link, f"{side} {band} map") for band in ("flip-angle", "fat")], 3)
            for title, side in zip(self._titles, ("Left", "Middle", "Right"), strict=True)
        ]
        self._bars = [LevelBar(context.look), LevelBar(context.look)]  # Water, then fat.
        self.kspace, self.figure = KspacePlot(), FigureView("Pulse curves")
        bars = column(*self._bars, spacing=0)
        bars.setContentsMargins(0, 20, 0, 50)
        maps = holding(row(*((card, 1) for card in self.cards), bars, spacing=4), "All flip-angle maps")
        plots, fold = holding(row((self.kspace, 1), (self.figure, 1))), context.commands["fold_plots"]
        self.setLayout(column((maps, 2), (plots, 1), margin=4))
        plots.setHidden(fold.isChecked())
        fold.toggled.connect(plots.setHidden)
        self.kspace.moved.connect(
            lambda spoke, k: context.commands.attempt(lambda: self._solvers.move(spoke, k))
        )
        self.kspace.let_go.connect(self._solvers.end_move)
        for position, card in enumerate(self.cards):
            card.chosen.connect(lambda position=position: self._select(position))
        for signal in (
            context.selection.changed,
            context.solvers.changed,
            context.link.inspected,
            context.look.changed,
        ):
            signal.connect(self.refresh)
        context.workspace.changed.connect(self._follow)

    def _follow(self, names: frozenset[str]) -> None:
        if names & {"maps", "where"}:
            self._lane.cancel()
            self.shown = []

    def _choices(self) -> list[Choice]:
        """Both methods, beside the selected design or else the best other one."""
        selected, project = self._selection.choice, self._workspace.project
        racers = [Choice(selected.kind, method) for method in RACERS]
        others = [
            each.choice
            for each in self.shown[:1]
            if each.choice.kind is selected.kind and each.choice.method is not Method.CP
        ]
        others += [Choice(selected.kind, method) for method in (Method.BEST, Method.HAND)]
        left = next((choice for choice in others if project.find(choice)), Choice(selected.kind, Method.CP))
        return [left if selected in racers else selected, *racers]

    def _select(self, position: int) -> None:
        if self.shown:
            self._selection.select(self.shown[position].choice)

    def redraw(self) -> None:
        if self._selection.kind.pulsed:
            project, bench, choices = self._workspace.project, self._selection.bench, self._choices()
            self._lane.submit(
                lambda: [scene.shown(bench, project, choice) for choice in choices],
                lambda shown: self._draw(project, shown),
                patience=1.0,
            )

    def _draw(self, project: Project, shown: list[Shown]) -> None:
        self.shown, selected = shown, self._selection.choice
        pulses, banded = (
            {each.choice: each.pulse for each in shown if each.pulse},
            shown[0].choice.kind is Kind.SPECTRAL,
        )
        if pulses:
            flip = pulses.get(selected, next(iter(pulses.values()))).flip
            inside = project.dataset.roi[project.where.key]
            for band, scale in enumerate((flip_scale(flip), Scale(0, flip / 5, "In fat (°)"))):
                self._bars[band].fit(
                    scale, [each.maps[band][inside] for each in shown if len(each.maps) > band]
                )
        self._bars[1].setVisible(banded)
        for each, title, card in zip(shown, self._titles, self.cards, strict=True):
            title.setText(self._selection.name(each.choice))
            card.views[1].setVisible(banded)
            self._show_card(project, each, card)
        self.kspace.setVisible(not banded)
        k = pulses[selected].k if selected in pulses and not banded else np.zeros((0, 3))
        self.kspace.show_spokes(
            k, project.dataset.maps.grid.plane_axes(project.where.axis)[2], colour_of(selected)
        )
        if not pulses:
            self.figure.show_message("")
            return
        panels = [pulse_figures.cost_panel(pulses)]
        if banded and (voxel := self._voxel()) is not None:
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

    def _show_card(self, project: Project, shown: Shown, card: MapCard) -> None:
        layout, selected = self._link.layout, shown.choice == self._selection.choice
        card.set_look(colour_of(shown.choice), selected)
        card.figures.set_lines(3 if project.dataset.sar is None else 4)
        card.figures.show_cells(card_cells(shown.pulse))
        if shown.design is None or shown.pulse is None:
            strength = layout.to_screen(project.dataset.maps.strength(project.where))
            for band, view in enumerate(card.views):
                show_anatomy(
                    view,
                    strength,
                    (shown.refusal or self._solvers.why_none(shown.choice) * selected) * (band == 0),
                )
            return
        for band, (view, degrees) in enumerate(zip(card.views, shown.maps, strict=False)):
            nulls = [
                null.voxel
                for null in shown.pulse.metrics.nulls
                if null.voxel[project.where.axis] == project.where.index
            ]
            view.nulls = [tuple(layout.cells(np.array(voxel))) for voxel in nulls] * (band == 0)
            view.message, view.corner = "", ("Water", "Fat")[band] * (len(shown.maps) > 1)
            view.banner = self._solvers.headline(shown.design, project) * (band == 0)
            view.set_values(
                layout.to_screen(degrees),
                self._bars[band].scale,
                layout.to_screen(degrees / shown.pulse.flip) if band == 0 else None,
            )


class WeightsPage(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(100)
        self._workspace, self._selection = context.workspace, context.selection
        self.table = table({})
        self.table.setEditTriggers(self.table.EditTrigger.NoEditTriggers)
        self.setLayout(column(self.table, margin=4))
        context.selection.changed.connect(self.refresh)

    def redraw(self) -> None:
        designed = self._selection.peek() if self._selection.kind.pulsed else None
        self.table.setRowCount(0)
        if designed is None:
            self.table.setColumnCount(1)
            self.table.setHorizontalHeaderLabels(["There is no pulse yet. Press Run (F5)."])
            return
        pulse, unit = designed.pulse, "peak V" * bool(designed.pulse.scanner)
        lines = {"Time (ms)": [f"{1e3 * time:z.3f}" for time in pulse.times]}
        if pulse.fat_shift is None:
            lines |= {
                f"k{axis} (cycles/m)": [f"{k:z.2f}" for k in column]
                for axis, column in zip("xyz", pulse.k.T, strict=True)
            }
        for channel, weights in enumerate(
            (pulse.scanner.volts if pulse.scanner else pulse.weights).T, start=1
        ):
            lines[f"Tx{channel}" + f" ({unit})" * bool(unit)] = [
                f"{abs(w):.3g} ∠ {np.angle(w, deg=True):z.0f}°" for w in weights
            ]
        self.table.setColumnCount(len(pulse.times) + 1)
        word = PULSE_KINDS[designed.task.kind].part.capitalize()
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
