"""The Compare tab: three shims side by side, above their curves."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu, QSplitter, QTabWidget, QToolButton

from shimstudio._base.arrays import Array
from shimstudio.fields.stencils import Point
from shimstudio.gui.compare.cost_plot import CostPage, Scrubber
from shimstudio.gui.compare.display import DIFFERENCE, Display, colour_of
from shimstudio.gui.compare.runs import Comparison
from shimstudio.gui.compare.scene import Scene, Shown
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.shell.tab import Page, Tab
from shimstudio.gui.state.pacing import RACERS
from shimstudio.gui.widgets.colours import DIVERGING, ERROR, MAGNITUDE, PHASE, ColourBar, Scale
from shimstudio.gui.widgets.layouts import column, combo, fill_combo, holding, row
from shimstudio.gui.widgets.map_card import MapCard, metric_cells
from shimstudio.gui.widgets.map_link import MapLink
from shimstudio.gui.widgets.map_view import MapView

_SCALES = {"magnitude": MAGNITUDE, "phase": PHASE, "error": ERROR}
_SIDES = ("Left", "Middle", "Right")
_EMPTY = "Open B1+ maps with File ▸ Open, drop them here, or choose an example."
_OPENING = "Opening the maps…\nAn example is simulated on first use, which takes a few seconds."
_DIFFERENCE = Scale(-50, 50, "Left − middle (% of target)", DIVERGING)


def show_anatomy(view: MapView, strength: Array, message: str) -> None:
    """With nothing else to show, a grey image of the field's strength still lets an ROI be drawn."""
    view.message, view.nulls, view.dots, view.corner = message, (), (), ""
    view.set_values(
        strength, Scale(0, float(np.percentile(np.nan_to_num(strength), 99.5)) or 1.0, "", "grey")
    )


class CompareTab(Tab):
    def __init__(
        self,
        commands: Commands,
        comparison: Comparison,
        display: Display,
        link: MapLink,
        pages: Mapping[str, Page],
    ) -> None:
        super().__init__()
        self._comparison, self._display, self._link = comparison, display, link
        self._mode, self._opening = "magnitude", False
        self.views = [MapView(link, f"{side} map") for side in _SIDES]
        self.choosers = [combo({}, "What this map shows", 6) for _ in _SIDES]
        self.cards = [self._card(position, commands) for position in range(len(_SIDES))]
        self._bar, self._difference_bar = ColourBar(), ColourBar(_DIFFERENCE)
        self._difference_bar.hide()
        bars = row(self._bar, self._difference_bar, spacing=2)
        bars.setContentsMargins(0, 28, 0, 62)
        maps = holding(row(*((card, 1) for card in self.cards), bars, spacing=4), "All three maps")
        self.cost, self.scrubber, self.pages = (
            CostPage(comparison),
            Scrubber(comparison, commands),
            QTabWidget(),
        )
        self.pages.setDocumentMode(True)
        for title, page in {"Cost": self.cost, **pages}.items():
            self.pages.addTab(page, title)
        self.pages.setMinimumHeight(130)
        self._splitter = QSplitter(Qt.Orientation.Vertical)
        self._splitter.addWidget(maps)
        self._splitter.addWidget(self.pages)
        self._splitter.setCollapsible(0, False)
        self._splitter.setSizes([6400, 3600])
        self.setLayout(column((self._splitter, 1), self.scrubber, margin=4, spacing=2))
        display.scene_changed.connect(self.redraw)
        display.choice_changed.connect(self._show_choice)
        commands.on_each("view", self.set_mode)
        self._show_choice()

    def _card(self, position: int, commands: Commands) -> MapCard:
        chooser, more, menu = self.choosers[position], QToolButton(), QMenu(self)
        chooser.activated.connect(lambda: self._display.show(position, chooser.currentData()))
        self.views[position].chosen.connect(lambda: self._display.select(position))
        menu.aboutToShow.connect(lambda: self._display.select(position))
        menu.addActions(
            [commands[name] for name in ("take", "keep", "copy", "export", "export_field", "export_picture")]
        )
        more.setText("⋯")
        more.setToolTip("Take, keep, copy or export this shim")
        more.setAutoRaise(True)
        more.clicked.connect(lambda: menu.popup(more.mapToGlobal(more.rect().bottomLeft())))
        return MapCard([chooser, more], [self.views[position]], 4)

    def set_mode(self, mode: str) -> None:
        self._mode = mode
        self._bar.set_scale(_SCALES[mode])
        self.redraw()

    def set_opening(self, opening: bool) -> None:
        self._opening = opening
        self.redraw()

    def _show_choice(self) -> None:
        display = self._display
        for position, (chooser, card, key) in enumerate(
            zip(self.choosers, self.cards, display.keys, strict=True)
        ):
            fill_combo(
                chooser, display.choices() | ({DIFFERENCE: "Difference"} if position == 2 else {}), key
            )
            card.set_look(colour_of(key), position == display.selected)

    def redraw(self) -> None:
        scene = self._display.scene
        self._difference_bar.setVisible(scene is not None and scene.shown[2].key == DIFFERENCE)
        for position, (view, card) in enumerate(zip(self.views, self.cards, strict=True)):
            if scene is None:
                view.message = (_OPENING if self._opening else _EMPTY) if position == 1 else ""
                view.set_values(None)
                card.figures.show_cells([])
                continue
            shown = scene.shown[position]
            card.figures.set_lines(3 if scene.project.dataset.sar is None else 4)
            card.figures.show_cells(metric_cells(shown.metrics))
            if shown.key == DIFFERENCE:
                self._show_difference(scene, card)
            elif shown.field is None:
                show_anatomy(view, self._link.layout.to_screen(scene.strength), self._why_empty(scene, shown))
            else:
                self._show_shim(scene, shown, view, self._display.keys[position])

    def _why_empty(self, scene: Scene, shown: Shown) -> str:
        if scene.refusal or shown.key not in RACERS:
            return scene.refusal or "Press Find best."
        return self._comparison.refusal or (
            "Solving…" if self._comparison.running else "Press Run (F5), or switch Live on."
        )

    def _show_shim(self, scene: Scene, shown: Shown, view: MapView, chosen: str) -> None:
        assert shown.field is not None
        field, comparison = self._link.layout.to_screen(shown.field), self._comparison
        nulls = np.array([null.voxel for null in shown.metrics.nulls] if shown.metrics else [])
        view.nulls, view.dots = self._on_slice(scene, nulls), self._on_slice(scene, shown.drawn)
        view.message, view.corner = scene.refusal, "CP" if chosen != shown.key else ""
        if comparison.outdated(shown.key) and not (comparison.live and shown.key in RACERS):
            view.corner = "Out of date"
        elif (
            shown.key in RACERS
            and comparison.race
            and comparison.race.results is None
            and not comparison.running
        ):
            view.corner = "Stopped early"
        values = (
            np.angle(field, deg=True)
            if self._mode == "phase"
            else 100 * (np.abs(field) - (self._mode == "error"))
        )
        view.set_values(values, _SCALES[self._mode])

    def _show_difference(self, scene: Scene, card: MapCard) -> None:
        view, left, middle = card.views[0], scene.shown[0].field, scene.shown[1].field
        if left is None or middle is None:
            show_anatomy(view, self._link.layout.to_screen(scene.strength), "Choose two shims on the left.")
            return
        difference = 100 * (np.abs(left) - np.abs(middle))
        inside = np.abs(
            difference[scene.project.dataset.roi[scene.project.where.key] & np.isfinite(difference)]
        )
        if inside.size:
            card.figures.show_cells(
                [("RMS", f"{np.sqrt(np.mean(inside**2)):.1f}%"), ("Max", f"{inside.max():.0f}%")]
            )
        view.message, view.nulls, view.dots, view.corner = "", (), (), ""
        view.set_values(self._link.layout.to_screen(difference), _DIFFERENCE)

    def _on_slice(self, scene: Scene, voxels: Array | None) -> list[Point]:
        if voxels is None or not len(voxels):
            return []
        where = scene.project.where
        return self._link.layout.cells(voxels[voxels[:, where.axis] == where.index][:2000]).tolist()

    def values_at(self, cell: tuple[int, int]) -> list[str]:
        scene, texts = self._display.scene, []
        for shown in scene.shown if scene else ():
            if (
                scene
                and shown.field is not None
                and np.isfinite(value := self._link.layout.to_screen(shown.field)[cell])
            ):
                amount = f"{abs(value) * scene.target:.3g} {scene.project.dataset.maps.field_unit}".strip()
                texts.append(f"{shown.name}: {amount} ({abs(value):.0%}) ∠{np.angle(value, deg=True):.0f}°")
        return texts
