"""Carrying the slices' shims to the slices that will be imaged."""

from typing import Any

import numpy as np
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QWidget

from shimstudio._base.errors import InputError
from shimstudio._base.messages import join, message_of
from shimstudio.design.design import Design
from shimstudio.design.findings import findings
from shimstudio.design.interpolation import (
    ImagedSlice,
    even_positions,
    interpolate_shims,
    interpolation_warnings,
)
from shimstudio.evaluation.figures import COV, NULLS
from shimstudio.evaluation.findings import Finding
from shimstudio.gui.shell.saver import ONE_LINE, WEIGHT_KINDS, Saver
from shimstudio.gui.state.jobs import JobRunner
from shimstudio.gui.widgets.forms import Field, Form
from shimstudio.gui.widgets.layouts import column, set_cell, table
from shimstudio.gui.widgets.notice import Notice
from shimstudio.workflow import steps
from shimstudio.writers.scanner_facts import mode_volts

_FIELDS = (
    Field("count", "Imaged slices", "Changing this spreads them over the slab of the maps.", int, 1, 2000),
    Field("first", "First at (mm)", "From the isocentre, along the slices' normal.", low=-1000, high=1000),
    Field(
        "spacing",
        "Spacing (mm)",
        "From centre to centre; negative counts downward.",
        low=-500,
        high=500,
        step=0.5,
    ),
    Field(
        "resolve",
        "Solve again between different minima",
        "Otherwise such slices are blended, with a warning.",
        bool,
    ),
)
_HEADINGS = {
    "Slice": "",
    "Position (mm)": "",
    COV.label: "On interpolated maps",
    NULLS.label: NULLS.help,
    "Line at (V)": "What multiplies the unit-norm weights",
    "How": "",
}


class InterpolateDialog(QDialog):
    def __init__(
        self, parent: QWidget, design: Design, stale: Finding | None, runner: JobRunner, saver: Saver
    ) -> None:
        super().__init__(parent)
        self._design, self._stale, self._runner, self._saver = design, stale, runner, saver
        self._values: dict[str, Any] = {"resolve": True}
        self.imaged: list[ImagedSlice] = []
        self.form, self.table, self.notice = Form(_FIELDS, per_line=2), table(_HEADINGS), Notice()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self._export = buttons.addButton("Export…", QDialogButtonBox.ButtonRole.ActionRole)
        self.setLayout(column(self.form, self.notice, (self.table, 1), buttons, margin=10, spacing=8))
        self.setWindowTitle(f"Interpolate {design.title}")
        self.resize(620, 520)
        buttons.rejected.connect(self.reject)
        self._export.clicked.connect(self._write)
        self.finished.connect(runner.cancel)
        self.form.edited.connect(self._edit)
        self.form.refused.connect(self.notice.tell)
        self._edit("count", design.task.dataset.maps.grid.shape[design.task.axis])

    def keyPressEvent(self, event: Any) -> None:
        """Enter ends a number here, not the dialog."""
        if event.text() != "\r":
            super().keyPressEvent(event)

    def _edit(self, name: str, value: Any) -> None:
        task, shims, values = self._design.task, self._design.parts, self._values
        values[name] = value
        if name == "count":
            even = even_positions(task.dataset.maps.grid, task.axis, value)
            values |= {"first": float(even[0]), "spacing": float(even[1] - even[0]) if value > 1 else 0.0}
        self.form.show_values(values)
        positions, resolve = (
            values["first"] + values["spacing"] * np.arange(values["count"]),
            values["resolve"],
        )
        self._take([])
        self.notice.tell("Interpolating…")
        self._runner.submit(
            lambda: interpolate_shims(shims, positions, resolve),
            self._take,
            lambda error: self.notice.tell(message_of(error)),
        )

    def _take(self, imaged: list[ImagedSlice]) -> None:
        self.imaged = imaged
        self._export.setEnabled(bool(imaged))
        messages = [finding.message for finding in self._findings()]
        self.notice.tell(join("\n", [*messages, *interpolation_warnings(imaged)]))
        self.table.setRowCount(len(imaged))
        for line, each in enumerate(imaged):
            metrics = each.shim.metrics
            volts = (
                ", ".join(f"{own:.4g}" for own in mode_volts(each.shim)) if each.shim.scanner else "unknown"
            )
            for position, text in enumerate(
                (line, f"{each.position:z.1f}", COV.text(metrics.cov), len(metrics.nulls), volts, each.status)
            ):
                set_cell(self.table, line, position, str(text))

    def _findings(self) -> list[Finding]:
        """Those of the imaged slices, as they are what is exported."""
        shims = [each.shim for each in self.imaged] or self._design.parts
        return list(filter(None, [self._stale, *findings(shims)]))

    def _write(self) -> None:
        shims, conventions = [each.shim for each in self.imaged], self._saver.conventions
        try:
            if self._saver.accepts(self._design.title, self._findings()):
                self._saver.write(
                    "imaged slices",
                    WEIGHT_KINDS,
                    lambda path, kind: steps.export(path, shims, conventions, kind == ONE_LINE),
                )
        except InputError as error:
            self.notice.tell(message_of(error))
