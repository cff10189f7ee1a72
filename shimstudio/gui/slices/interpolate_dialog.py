"""Carrying the slices' shims to the slices that will be imaged."""

from typing import Any

import numpy as np
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QWidget

from shimstudio._base.errors import InputError
from shimstudio.design.interpolation import Imaged, even_positions, interpolate_shims, interpolation_warnings
from shimstudio.design.shim import Shim
from shimstudio.gui.files.exports import WEIGHT_KINDS, Exports
from shimstudio.gui.state.jobs import Lane
from shimstudio.gui.widgets.forms import Field, Form
from shimstudio.gui.widgets.layouts import column, set_cell, table
from shimstudio.gui.widgets.notice import Notice
from shimstudio.project.project import Project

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
_HEADINGS = {"Slice": "", "Position (mm)": "", "CoV": "On interpolated maps", "Nulls": "", "How": ""}


class InterpolateDialog(QDialog):
    def __init__(
        self, parent: QWidget, project: Project, shims: list[Shim], lane: Lane, exports: Exports
    ) -> None:
        super().__init__(parent)
        self._project, self._shims, self._lane, self._exports = project, shims, lane, exports
        self._values: dict[str, Any] = {"resolve": True}
        self.imaged: list[Imaged] = []
        self.form, self.table, self.notice = Form(_FIELDS, per_line=2), table(_HEADINGS), Notice()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self._export = buttons.addButton("Export…", QDialogButtonBox.ButtonRole.ActionRole)
        self.setLayout(column(self.form, self.notice, (self.table, 1), buttons, margin=10, spacing=8))
        self.setWindowTitle("Interpolate shims to other slices")
        self.resize(620, 520)
        buttons.rejected.connect(self.reject)
        self._export.clicked.connect(self._write)
        self.finished.connect(lane.cancel)
        self.form.edited.connect(self._edit)
        self.form.refused.connect(self.notice.tell)
        self._edit("count", project.dataset.maps.grid.shape[project.where.axis])

    def keyPressEvent(self, event: Any) -> None:
        """Enter ends a number here, not the dialog."""
        if event.text() != "\r":
            super().keyPressEvent(event)

    def _edit(self, name: str, value: Any) -> None:
        project, shims, values = self._project, self._shims, self._values
        values[name] = value
        if name == "count":
            even = even_positions(project.dataset.maps.grid, project.where.axis, value)
            values |= {"first": float(even[0]), "spacing": float(even[1] - even[0]) if value > 1 else 0.0}
        self.form.show_values(values)
        positions, resolve = (
            values["first"] + values["spacing"] * np.arange(values["count"]),
            values["resolve"],
        )
        self._take([])
        self.notice.tell("Interpolating…")
        self._lane.submit(
            lambda: interpolate_shims(project.dataset, shims, positions, project.designer, resolve),
            self._take,
            lambda error: self.notice.tell(str(error)),
        )

    def _take(self, imaged: list[Imaged]) -> None:
        self.imaged = imaged
        self._export.setEnabled(bool(imaged))
        self.notice.tell("\n".join(interpolation_warnings(imaged)))
        self.table.setRowCount(len(imaged))
        for line, each in enumerate(imaged):
            metrics = each.shim.metrics
            for position, text in enumerate(
                (line, f"{each.position:z.1f}", f"{metrics.cov:.1%}", len(metrics.nulls), each.status)
            ):
                set_cell(self.table, line, position, str(text))

    def _write(self) -> None:
        try:
            self._exports.shims([each.shim for each in self.imaged], "imaged slices", WEIGHT_KINDS)
        except InputError as error:
            self.notice.tell(str(error))
