"""Settling how weights are read, with their amplitudes, phases and field in view."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QDialog, QDialogButtonBox, QFormLayout, QListWidget

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio._base.messages import message_of
from shimstudio.gui.files.previews import Preview, PreviewView
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.dialogs import run_dialog
from shimstudio.gui.widgets.layouts import (
    column,
    combo,
    fill_combo,
    holding,
    label,
    row,
    scrolling,
    set_cell,
    table,
)
from shimstudio.gui.widgets.notice import Notice
from shimstudio.readers.weights.columns import WeightsQuestion
from shimstudio.readers.weights.quantities import DESCRIPTIONS, SHIM_PER_COLUMN, SHIM_PER_ROW, WeightsLayout
from shimstudio.readers.weights.table import Shims
from shimstudio.readers.weights_reader import shim_of_slice

_CONTROLS = {"weights_var": "“Variable”", "weights_layout": "the reading"}
_MATRIX_READINGS = {SHIM_PER_ROW: "Each row is a shim", SHIM_PER_COLUMN: "Each column is a shim"}


@dataclass(frozen=True)
class WeightsSource:
    """A file or the clipboard. `read` takes a variable and a layout; `variables` lists those on offer."""

    name: str
    read: Callable[[str | None, str | None], Shims]
    variables: Callable[[], Sequence[str]] = tuple


def take_weights(context: Context, source: WeightsSource, review: bool = False) -> tuple[Array, str] | None:
    """The weights for the slice on show, and how they were read; None if the user cancels.

    The dialog opens if the source leaves a question, or with `review`.
    """
    project = context.workspace.project
    if not review:
        try:
            shims = context.waiter.wait("Reading the weights", lambda: source.read(None, None))
        except AmbiguousInputError:
            pass
        else:
            if shims is None:
                return None
            weights = shim_of_slice(shims, project.dataset.maps.channels, project.where.index, source.name)
            return weights, " ".join(shims.notes)
    variables = context.waiter.wait("Reading the weights", source.variables)
    if variables is None:
        return None
    dialog = WeightsDialog(context, source, variables)
    accepted = run_dialog(dialog) and context.workspace.project.dataset.maps is project.dataset.maps
    return (dialog.weights, dialog.notes) if accepted and dialog.weights is not None else None


class WeightsDialog(QDialog):
    """Offers the readings that the evidence leaves, and lets each column be named by hand."""

    def __init__(self, context: Context, source: WeightsSource, variables: Sequence[str]) -> None:
        super().__init__(context.window)
        self._waiter, self._project, self._source = context.waiter, context.workspace.project, source
        self.weights: Array | None = None
        self.notes = ""
        self.layouts: list[str] = []
        self.quantities: list[QComboBox] = []
        self.variable = combo(
            {None: "automatic"} | {name: name for name in variables}, "The array that holds the weights", 16
        )
        self.readings = QListWidget()
        self.readings.setAccessibleName("Readings of the weights")
        self.readings.setWordWrap(True)
        self.readings.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.readings.setToolTip("What the columns hold, from left to right")
        self.blocks = QCheckBox("In blocks, not in pairs")
        self.blocks.setToolTip("Such as all amplitudes before all phases")
        self._columns = QFormLayout()
        self._columns.setContentsMargins(0, 0, 0, 0)
        self._by_hand = holding(
            column(
                label("Or name each column", bold=True), (scrolling(holding(self._columns)), 1), self.blocks
            )
        )
        self.table = table(
            {"Channel": "From 1", "Amplitude": "As read, before any scaling", "Phase (°)": "As read"}
        )
        self.notice, self.preview, self.facts = Notice(), PreviewView(), label(wrap=True)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.accepter = self.buttons.addButton("Use", QDialogButtonBox.ButtonRole.AcceptRole)
        self._arrange(bool(variables))
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.variable.currentIndexChanged.connect(self._start)
        self.readings.itemSelectionChanged.connect(self._choose)
        self.blocks.clicked.connect(self._compose)
        self._start()

    def _arrange(self, has_variables: bool) -> None:
        line = self.fontMetrics().height()
        variable = holding(row(label("Variable"), (self.variable, 1)))
        left = holding(
            column(variable, label("Readings", bold=True), (self.readings, 1), (self._by_hand, 1), spacing=6)
        )
        variable.setVisible(has_variables)
        left.setFixedWidth(22 * line)
        self.table.setFixedWidth(16 * line)
        body = row(left, self.table, (column((self.preview, 1), self.facts, spacing=6), 1), spacing=12)
        self.setLayout(column(self.notice, (body, 1), self.buttons, margin=10, spacing=8))
        self.setWindowTitle(f"Weights: {self._source.name}")
        self.resize(1180, 520)

    def _read(self, layout: str | None) -> Shims | InputError:
        variable = self.variable.currentData()
        try:
            shims = self._waiter.wait("Reading the weights", lambda: self._source.read(variable, layout))
        except InputError as error:
            return error
        return shims or InputError("Reading was cancelled.")

    def _start(self) -> None:
        """Read by the evidence alone, and offer what that leaves open."""
        outcome = self._read(None)
        self.notice.tell("")
        if isinstance(outcome, Shims):
            self._offer([outcome.layout] if outcome.layout else [], outcome.columns, outcome.may_be_blocks)
            self._mark(outcome.layout)
        elif isinstance(outcome, AmbiguousInputError) and outcome.option == "weights_layout":
            columns = outcome.columns if isinstance(outcome, WeightsQuestion) else ()
            self._offer(outcome.choices, columns, any(each.endswith("blocks") for each in outcome.choices))
            self.notice.tell(f"{outcome.question} Click the reading that is right.")
        else:
            self._offer([], (), False)
            if isinstance(outcome, AmbiguousInputError):
                offered = {
                    self.variable.itemData(at): self.variable.itemText(at)
                    for at in range(self.variable.count())
                }
                with QSignalBlocker(self.variable):
                    fill_combo(self.variable, offered | {name: name for name in outcome.choices})
                self.notice.tell(f"{outcome.question} Choose one under “Variable”.")
        self._show(outcome)

    def _offer(self, layouts: Sequence[str], columns: Sequence[str], may_be_blocks: bool) -> None:
        self.layouts = list(layouts)
        with QSignalBlocker(self.readings):
            self.readings.clear()
            self.readings.addItems([_caption(layout) for layout in layouts])
        while self._columns.rowCount():
            self._columns.removeRow(0)
        choices = {"skip": DESCRIPTIONS["skip"]} | DESCRIPTIONS
        self.quantities = [combo(choices, "What this column holds") for _ in columns]
        for number, (heading, box) in enumerate(zip(columns, self.quantities, strict=True), start=1):
            text = self.fontMetrics().elidedText(
                heading, Qt.TextElideMode.ElideRight, 8 * self.fontMetrics().height()
            )
            self._columns.addRow(label(text or f"Column {number}"), box)
            box.activated.connect(self._compose)
        self._by_hand.setVisible(bool(columns))
        self.blocks.setVisible(may_be_blocks)
        self.blocks.setChecked(False)

    def _mark(self, layout: str) -> None:
        """Bring the list and the columns into line with `layout`."""
        with QSignalBlocker(self.readings):
            self.readings.setCurrentRow(self.layouts.index(layout) if layout in self.layouts else -1)
        if self.quantities:
            parsed = WeightsLayout.parse(layout)
            for box, quantity in zip(
                self.quantities, [*parsed.quantities, *["skip"] * len(self.quantities)], strict=False
            ):
                box.setCurrentIndex(box.findData(quantity))
            self.blocks.setChecked(parsed.blocks)

    def _choose(self) -> None:
        for index in self.readings.selectedIndexes():
            self._mark(self.layouts[index.row()])
            self._show(self._read(self.layouts[index.row()]))

    def _compose(self) -> None:
        layout = WeightsLayout(tuple(box.currentData() for box in self.quantities), self.blocks.isChecked())
        if layout.is_complete:
            self._mark(str(layout))
            self._show(self._read(str(layout)))
            return
        with QSignalBlocker(self.readings):
            self.readings.setCurrentRow(-1)
        self._show(InputError("Name one size and one phase, or a real and an imaginary part."))

    def _show(self, outcome: Shims | InputError) -> None:
        dataset, where = self._project.dataset, self._project.where
        self.weights, self.notes = None, ""
        problem, instead = "", "No preview"
        try:
            if isinstance(outcome, InputError):
                raise outcome
            self.weights = shim_of_slice(outcome, dataset.maps.channels, where.index, self._source.name)
            self.notes = " ".join(outcome.notes)
        except AmbiguousInputError as question:
            instead = (
                f"Choose a {'variable' if question.option == 'weights_var' else 'reading'} to see its field."
            )
        except InputError as error:
            problem = message_of(error).worded(_CONTROLS.__getitem__)
        self.accepter.setEnabled(self.weights is not None)
        self.table.setRowCount(0 if self.weights is None else self.weights.size)
        if self.weights is None:
            self.preview.show_preview(None, instead)
            self.facts.setText(problem)
            return
        for line, (place, weight) in enumerate(np.ndenumerate(self.weights)):
            channel = f"{place[-1] + 1}" + (f", mode {place[0] + 1}" if len(place) > 1 else "")
            for position, text in enumerate(
                (channel, f"{abs(weight):.4g}", f"{np.angle(weight, deg=True):z.1f}")
            ):
                set_cell(self.table, line, position, text)
        preview = Preview.of_shim(dataset, where, self.weights)
        self.preview.show_preview(preview)
        self.facts.setText(f"{preview.caption} {self.notes}".strip())


def _caption(layout: str) -> str:
    text = _MATRIX_READINGS.get(layout) or WeightsLayout.parse(layout).description
    return text[0].upper() + text[1:]
