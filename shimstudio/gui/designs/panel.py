"""The list of kept shims, measured on the present ROI."""

from html import escape

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QHeaderView, QSizePolicy, QTableWidgetItem, QWidget

from shimstudio.gui.compare.display import KEPT, Display
from shimstudio.gui.hand.actions import HandActions
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.layouts import column, label, row, set_cell, table
from shimstudio.gui.widgets.map_card import metric_cells


class KeptPanel(QWidget):
    def __init__(self, workspace: Workspace, commands: Commands, display: Display, hand: HandActions) -> None:
        super().__init__()
        self._workspace, self._display, self._hand = workspace, display, hand
        self.table = table({"Name": "Double-click to rename", "CoV": "On the present ROI", "Power": "Σ|w|²"})
        self.table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.table.setMinimumHeight(60)
        for position in (1, 2):
            self.table.horizontalHeader().setSectionResizeMode(
                position, QHeaderView.ResizeMode.ResizeToContents
            )
        self._hint = label(
            "Select a map and press Keep. Any two kept shims can then be compared.", wrap=True, quiet=True
        )
        buttons = row(
            commands.button("keep", True),
            commands.button("compare_kept", True),
            None,
            commands.button("remove_kept"),
            spacing=0,
        )
        self.setLayout(column(buttons, self._hint, (self.table, 1), margin=6))
        commands.on("compare_kept", lambda: hand.compare(self._selected()))
        commands.on("remove_kept", lambda: hand.remove(self._selected()))
        self.table.itemChanged.connect(self._rename)
        self.table.itemSelectionChanged.connect(self._show_selected)
        workspace.changed.connect(self._follow)
        display.scene_changed.connect(self._show_metrics)

    def _selected(self) -> list[int]:
        return [index.row() for index in self.table.selectionModel().selectedRows()]

    def _show_selected(self) -> None:
        if len(selected := self._selected()) == 1:
            self._display.show(0, KEPT + self._workspace.project.shims[selected[0]].name)

    def _rename(self, item: QTableWidgetItem) -> None:
        self._hand.rename(item.row(), item.text())
        self._follow(frozenset({"shims"}))

    def _follow(self, names: frozenset[str]) -> None:
        if "shims" in names:
            shims = self._workspace.project.shims
            self._hint.setVisible(not shims)
            with QSignalBlocker(self.table):
                self.table.setRowCount(len(shims))
                for line, shim in enumerate(shims):
                    set_cell(self.table, line, 0, shim.name, editable=True)

    def _show_metrics(self) -> None:
        scene = self._display.scene
        if scene is None or scene.project.shims is not self._workspace.project.shims:
            return
        with QSignalBlocker(self.table):
            for line, (shim, metrics) in enumerate(zip(scene.project.shims, scene.kept, strict=True)):
                cells = dict(metric_cells(metrics))
                lines = [shim.name, shim.origin, *(f"{name} {value}" for name, value in cells.items())]
                for position, name in ((1, "CoV"), (2, "Power")):
                    set_cell(self.table, line, position, cells.get(name, "–"))
                for position in range(3):
                    if item := self.table.item(line, position):
                        item.setToolTip("<p>" + "<br>".join(map(escape, lines)) + "</p>")
