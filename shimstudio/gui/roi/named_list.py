"""The ROIs as a list, each with the selected design's figures."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QSizePolicy, QTableWidgetItem

from shimstudio.evaluation.figures import COV, MEAN
from shimstudio.gui.roi.named import NamedRois
from shimstudio.gui.roi.tools import Tools
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.forms import Field, NumberBox
from shimstudio.gui.widgets.layouts import column, label, menu_button, row, set_cell, table
from shimstudio.writers.figure import ROI_COLOURS

_HEADINGS = {
    "ROI": "The tools draw the one that is chosen here. A double click renames it.",
    COV.label: "Of the selected design",
    "Mean": "Of the selected design, as a share of the target",
}
_WEIGHT = Field(
    "weight",
    "The weight",
    "Of its voxels in the cost, where the rest of the ROI has 1. A dark region adds this times its mean "
    "squared field.",
    low=1e-3,
    high=1e3,
    step=0,
)


class NamedList(Page):
    def __init__(self, context: Context, tools: Tools, named: NamedRois) -> None:
        super().__init__(100)
        self._context, self._tools, self._named = context, tools, named
        self.table, self.weight = table(_HEADINGS), NumberBox(_WEIGHT)
        self.weight.setToolTip(_WEIGHT.tip)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.table.setMinimumHeight(5 * self.fontMetrics().height())
        for position in (1, 2):
            self.table.horizontalHeader().setSectionResizeMode(
                position, QHeaderView.ResizeMode.ResizeToContents
            )
        commands = context.commands
        add = menu_button("Add", "A named part of the ROI, or a dark region", commands.menus["Named ROIs"])
        buttons = row(add, commands.button("remove_named"), None, label("Weight"), self.weight, spacing=2)
        self.setLayout(column((self.table, 1), buttons, spacing=2))
        self.table.currentCellChanged.connect(lambda line: tools.activate(line - 1 if line > 0 else None))
        self.table.itemChanged.connect(self._rename)
        self.weight.edited.connect(lambda weight: commands.attempt(lambda: named.set_weight(weight)))
        self.weight.refused.connect(commands.refused)
        for signal in (tools.changed, context.selection.changed):
            signal.connect(self.refresh)

    def _rename(self, item: QTableWidgetItem) -> None:
        self._named.rename(item.row() - 1, item.text())
        self.refresh()

    def redraw(self) -> None:
        selection, named, active = (
            self._context.selection,
            self._context.workspace.project.dataset.named,
            self._tools.active,
        )
        part = selection.part()
        metrics = part.metrics if part else None
        figures = {each.name: each for each in metrics.rois} if metrics else {}
        with QSignalBlocker(self.table):
            self.table.setRowCount(1 + len(named))
            whole = (COV.text(metrics.cov), MEAN.text(metrics.share)) if metrics else ("", "")
            for position, text in enumerate(("Whole ROI", *whole)):
                set_cell(self.table, 0, position, text)
            for number, each in enumerate(named):
                own, item = (
                    figures.get(each.name),
                    set_cell(self.table, number + 1, 0, each.name, editable=True),
                )
                item.setData(Qt.ItemDataRole.DecorationRole, QColor(ROI_COLOURS[number % len(ROI_COLOURS)]))
                set_cell(self.table, number + 1, 1, "dark" if each.dark else COV.text(own.cov) if own else "")
                set_cell(self.table, number + 1, 2, MEAN.text(own.mean) if own else "").setToolTip(
                    f"{own.voxels:,} voxels, from {own.minimum:.0%} to {own.maximum:.0%} of the target"
                    if own
                    else ""
                )
            self.table.setCurrentCell(0 if active is None else active + 1, 0)
        self.weight.setEnabled(active is not None)
        if not self.weight.typed_in:
            self.weight.set_value(1.0 if active is None else named[active].weight)
