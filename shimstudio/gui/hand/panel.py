"""The shim in the hand, as a dial and as a table."""

import cmath
import math

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QAbstractItemView, QTableWidgetItem, QWidget

from shimstudio.gui.hand.actions import HandActions
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.layouts import column, menu_button, row, set_cell, table
from shimstudio.gui.widgets.phasors import PhasorDial

_ON, _AMPLITUDE, _PHASE, _LOCK = range(4)
_HEADINGS = {
    "On": "A channel that is off has no weight, for the solvers too",
    "Amplitude": "Type to change it",
    "Phase (°)": "Type to change it",
    "Lock": "The solvers keep a locked channel's weight",
}


class WeightsPanel(QWidget):
    def __init__(self, workspace: Workspace, commands: Commands, hand: HandActions) -> None:
        super().__init__()
        self._workspace, self._commands, self._hand = workspace, commands, hand
        self.dial, self.table = PhasorDial(), table(_HEADINGS)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.setMinimumHeight(90)
        for position, sample in ((_ON, "Tx32"), (_LOCK, "L")):
            self.table.horizontalHeader().setSectionResizeMode(
                position, self.table.horizontalHeader().ResizeMode.Fixed
            )
            self.table.setColumnWidth(position, self.fontMetrics().horizontalAdvance(sample) + 32)
        presets = menu_button("Presets", "Put a standard shim into the hand", commands.menus["Hand presets"])
        buttons = column(
            presets, commands.button("take", True), commands.button("scale", True), None, spacing=2
        )
        self.setLayout(column((row((self.dial, 1), buttons, spacing=2), 1), (self.table, 1), margin=6))
        self.dial.turned.connect(self._turn)
        self.dial.let_go.connect(workspace.commit)
        self.dial.selected.connect(self.table.selectRow)
        self.table.currentCellChanged.connect(self._select)
        self.table.itemChanged.connect(self._edit)
        workspace.changed.connect(self._follow)

    def _select(self, channel: int) -> None:
        self._hand.channel = self.dial.channel = max(channel, 0)
        self.dial.update()

    def _turn(self, channel: int, weight: complex) -> None:
        self._workspace.preview(
            f"turn channel {channel + 1}", hand=self._workspace.project.hand.with_weight(channel, weight)
        )

    def _edit(self, item: QTableWidgetItem) -> None:
        channel = item.row()
        if item.column() in (_ON, _LOCK):
            self._hand.toggle(channel, "off" if item.column() == _ON else "locked")
            return
        polar = list(cmath.polar(self._workspace.project.hand.dialled[channel]))
        try:
            typed = float(item.text().replace(",", ".").replace("−", "-").rstrip("° "))
        except ValueError:
            typed = math.nan
        if not abs(typed) < 1e30 or (item.column() == _AMPLITUDE and typed < 0):
            self._commands.refused.emit(
                f"{item.text()!r} is no amplitude or phase. Type a number; an amplitude is 0 or more."
            )
            self._follow(frozenset({"hand"}))
            return
        polar[item.column() == _PHASE] = math.radians(typed) if item.column() == _PHASE else typed
        self._turn(channel, cmath.rect(*polar))
        self._workspace.commit()

    def _follow(self, names: frozenset[str]) -> None:
        if "hand" not in names:
            return
        project = self._workspace.project
        hand, states = project.hand, (Qt.CheckState.Unchecked, Qt.CheckState.Checked)
        with QSignalBlocker(self.table):
            self.table.setRowCount(len(hand.dialled))
            for channel, weight in enumerate(hand.dialled):
                set_cell(self.table, channel, _ON, f"Tx{channel + 1}").setCheckState(
                    states[channel not in hand.off]
                )
                set_cell(self.table, channel, _AMPLITUDE, f"{abs(weight):.4g}", editable=True)
                set_cell(
                    self.table, channel, _PHASE, f"{math.degrees(cmath.phase(weight)):z.1f}", editable=True
                )
                set_cell(self.table, channel, _LOCK, "").setCheckState(states[channel in hand.locked])
        if "maps" in names:
            if heading := self.table.horizontalHeaderItem(_AMPLITUDE):
                heading.setText("Ampl. (V)" if project.dataset.maps.weight_unit else "Amplitude")
            self.table.setCurrentCell(0, _AMPLITUDE)
            self._select(0)
        self.dial.show_weights(hand.dialled, hand.locked, hand.off)
