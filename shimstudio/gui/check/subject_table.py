"""The table of a cohort's subjects, in which their roles and slices are set."""

import html
from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTableWidgetItem

from shimstudio._base.errors import InputError
from shimstudio.evaluation.evaluate import Evaluation
from shimstudio.evaluation.figures import COV, LOCAL_SAR, MEAN_FLIP, NULLS
from shimstudio.evaluation.findings import over_limit
from shimstudio.evaluation.sar import DISCLAIMER
from shimstudio.fields.cohort import DESIGN, TEST, Cohort
from shimstudio.fields.geometry import Slice
from shimstudio.gui.check.subjects import Subjects
from shimstudio.gui.shell.context import Context
from shimstudio.gui.widgets.figure_cells import OVER
from shimstudio.gui.widgets.layouts import set_cell, table

_HEADINGS = {
    "Subject": "The first is the open maps. A double click edits a subject's ROI.",
    "Test": "A test subject has no part in the design, and shows how that does on someone new.",
    "Slice": "The slice on which a slice's shim or pulse is played. A double click changes it.",
}
_NAME, _TEST, _SLICE = range(len(_HEADINGS))
_FIGURES = dict(enumerate((COV, NULLS, MEAN_FLIP, LOCAL_SAR), start=len(_HEADINGS)))
_HEADINGS |= {figure.name: figure.help for figure in _FIGURES.values()}
_HEADINGS[LOCAL_SAR.name] += f" {DISCLAIMER}"


class SubjectTable:
    def __init__(self, context: Context, subjects: Subjects) -> None:
        self._context, self._subjects, self.view = context, subjects, table(_HEADINGS)
        self._cohort = Cohort()
        header = self.view.horizontalHeader()
        for position in range(_TEST, len(_HEADINGS)):
            header.setSectionResizeMode(position, QHeaderView.ResizeMode.ResizeToContents)
        self.view.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.view.itemChanged.connect(lambda item: context.commands.attempt(lambda: self._edit(item)))
        self.view.cellDoubleClicked.connect(self._open)

    @property
    def selected(self) -> list[int]:
        return sorted({index.row() for index in self.view.selectedIndexes()})

    def show(self, cohort: Cohort, figures: list[Evaluation]) -> None:
        """`figures` has an entry for each subject, or none."""
        self._cohort, view = cohort, self.view
        view.blockSignals(True)
        view.setRowCount(len(cohort.subjects))
        for line, subject in enumerate(cohort.subjects):
            own = figures[line] if figures else None
            over = over_limit(own) if own else ""
            title = subject.name + (" (simulated)" if subject.dataset.maps.simulated else "")
            name = set_cell(view, line, _NAME, f"{line + 1}  {f'{OVER} ' if over else ''}{title}")
            name.setToolTip(f"<p>{html.escape(title)}</p><p>{html.escape(over)}</p>")
            role = set_cell(view, line, _TEST, "")
            role.setCheckState(Qt.CheckState.Checked if subject.role == TEST else Qt.CheckState.Unchecked)
            set_cell(view, line, _SLICE, str(subject.where.index) if subject.where else "", editable=True)
            for position, figure in _FIGURES.items():
                set_cell(view, line, position, figure.text(figure.of(own)) if own else "")
        view.setColumnHidden(_SLICE, cohort.subjects[0].where is None)
        view.setColumnHidden(max(_FIGURES), not any(each.dataset.sar for each in cohort.subjects))
        view.blockSignals(False)

    def _open(self, line: int, position: int) -> None:
        if position == _NAME:
            self._subjects.edit_roi(line)

    def _edit(self, item: QTableWidgetItem) -> None:
        line, subject = item.row(), self._cohort.subjects[item.row()]
        if item.column() == _TEST:
            self._subjects.set_role(line, TEST if item.checkState() == Qt.CheckState.Checked else DESIGN)
            return
        assert subject.where is not None
        typed, axis = item.text().strip(), subject.where.axis
        counts = subject.dataset.usable_counts(axis)
        if not (typed.isdecimal() and int(typed) < len(counts) and counts[int(typed)]):
            self.show(self._cohort, [])
            first, last = counts.nonzero()[0][[0, -1]]
            raise InputError(f"{subject.name} has no ROI on slice {typed}. Type one from {first} to {last}.")
        if line:
            where = Slice(int(typed), axis)
            self._subjects.change(line, "set a subject's slice", lambda own: replace(own, where=where))
        else:
            self._context.workspace.go_to(int(typed), axis)
