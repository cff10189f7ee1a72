"""Settling how a file is read, with a preview of the result."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QPushButton, QWidget

from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio.fields.geometry import Layout
from shimstudio.fields.maps import Dataset
from shimstudio.gui.files.dialogs import choose_files
from shimstudio.gui.model.jobs import Lane
from shimstudio.gui.widgets.colours import PHASE, Scale
from shimstudio.gui.widgets.forms import Field, Form
from shimstudio.gui.widgets.layouts import column, label, row
from shimstudio.gui.widgets.map_link import MapLink
from shimstudio.gui.widgets.map_view import MapView
from shimstudio.gui.widgets.montage import Montage
from shimstudio.gui.widgets.notice import Notice
from shimstudio.readers import options as known
from shimstudio.readers.containers.opening import ENDINGS, open_source
from shimstudio.readers.options import LoadOptions
from shimstudio.writers.tables import dataset_text

_PREVIEWED_CHANNELS = 16


def _choice(name: str, text: str, tip: str, choices: Any = ()) -> Field:
    return Field(name, text, tip, {None: "automatic"} | {choice: str(choice) for choice in choices})


def _fields() -> list[Field]:
    return [
        _choice("var", "Variable", "The array, or DICOM series, that holds the maps"),
        _choice(
            "channel_axis", "Channel axis", "The array axis, from 0, along which the channels lie", range(5)
        ),
        _choice("halves", "Halves", "What the two halves of a real array's volumes hold", known.HALVES),
        _choice("phase_unit", "Phase unit", "How a separate phase is stored", known.PHASE_UNITS),
        _choice("b1_unit", "B1 unit", "With an absolute unit, weights are volts", known.B1_UNITS),
        Field(
            "voxel_size",
            "Voxel size (mm)",
            "One size, or x y z, for files without geometry",
            str,
            unset="from the file",
        ),
        Field("field_strength", "Field (T)", "Sets the fat shift", low=0.01, high=25, unset="from the file"),
        _choice(
            "mask_var",
            "Mask variable",
            "The array that holds the ROI; none takes an automatic one",
            [known.NO_MASK],
        ),
        _choice("b0_var", "B0 variable", "The array that holds the B0 map"),
        _choice("b0_unit", "B0 unit", "How the B0 map is stored", known.B0_UNITS),
        _choice("vops_var", "SAR variable", "The array that holds the SAR matrices"),
    ]


class ImportDialog(QDialog):
    """`read` runs on `lane` after every change. With `only`, the other options are left out."""

    def __init__(
        self,
        parent: QWidget,
        lane: Lane,
        path: Path,
        read: Callable[[LoadOptions], Dataset],
        only: tuple[str, ...] = (),
    ) -> None:
        super().__init__(parent)
        self._lane, self._path, self._read = lane, path, read
        self._options = LoadOptions()
        self.dataset: Dataset | None = None
        self._fields = {field.name: field for field in _fields() if not only or field.name in only}
        self.form, self.notice = Form(list(self._fields.values())), Notice()
        self._link, self._facts = MapLink(self), label(wrap=True, quiet=True)
        self._views = [MapView(self._link, lettered=False) for _ in range(2)]
        self._buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel
        )
        parts = (
            []
            if only
            else [self._part_button("phase", "Phase file…"), self._part_button("imag", "Imaginary file…")]
        )
        left = column(self.form, row(*parts), None)
        right = column(row(*((view, 1) for view in self._views)), self._facts)
        right.setStretch(0, 1)
        self.setLayout(
            column(self.notice, (row(left, (right, 1), spacing=12), 1), self._buttons, margin=10, spacing=8)
        )
        self.setWindowTitle(f"Import {path.name}")
        self.resize(900, 560)
        self._buttons.accepted.connect(self.accept)
        self._buttons.rejected.connect(self.reject)
        self.finished.connect(lane.cancel)
        self.form.edited.connect(self._edit)
        self.form.refused.connect(self.notice.tell)
        self._load()

    def _part_button(self, name: str, text: str) -> QPushButton:
        def choose() -> None:
            if paths := choose_files(self, "The other part of the maps", "Arrays", ENDINGS):
                self._options = replace(self._options, phase=None, imag=None)
                self._edit(name, paths[0])

        button = QPushButton(text, autoDefault=False)
        button.setToolTip("For real-valued maps whose other part is in a file of its own")
        button.clicked.connect(choose)
        return button

    def _edit(self, name: str, value: Any) -> None:
        if name == "voxel_size":
            try:
                value = (
                    tuple(float(part) for part in value.replace(", ", " ").replace(",", ".").split()) or None
                )
            except ValueError:
                self.notice.tell("The voxel size must be one number, or three with spaces between.")
                return
        if value != getattr(self._options, name):
            self._options = replace(self._options, **{name: value})
            self._load()

    def _load(self) -> None:
        options, path, read = self._options, self._path, self._read

        def work() -> tuple[list[str], Dataset | InputError]:
            names = []
            with suppress(InputError):  # A folder has no variables, and a bad file is reported by `read`.
                names = [variable.name for variable in open_source(path).variables]
            try:
                return names, read(options)
            except InputError as error:
                return names, error

        self._show(None, "Reading…")
        self._lane.submit(work, self._take)

    def _take(self, loaded: tuple[list[str], Dataset | InputError]) -> None:
        names, outcome = loaded
        for name in (name for name in self._fields if name.endswith("var")):
            self._fields[name].kind.update({each: each for each in names})
        if isinstance(outcome, AmbiguousInputError) and outcome.option in self._fields:
            field = self._fields[outcome.option]
            field.kind.update({int(c) if field.name == "channel_axis" else c: c for c in outcome.choices})
            self.notice.tell(
                f"{outcome.question} Choose under “{field.label}”: {', '.join(outcome.choices)}."
            )
            self.form.editors[field.name].setFocus()
        else:
            self.notice.tell(str(outcome) if isinstance(outcome, InputError) else " ".join(outcome.warnings))
        self._show(None if isinstance(outcome, InputError) else outcome, "No preview yet")

    def _show(self, dataset: Dataset | None, otherwise: str) -> None:
        self.dataset = dataset
        sizes = " ".join(f"{size:g}" for size in np.atleast_1d(self._options.voxel_size or []))
        self.form.show_values(asdict(self._options) | {"voxel_size": sizes})
        self._buttons.button(QDialogButtonBox.StandardButton.Open).setEnabled(dataset is not None)
        self._facts.setText(
            "" if dataset is None else re.sub(": +", ": ", dataset_text(dataset).split("\n\n")[0])
        )
        for view in self._views:
            view.message = otherwise if dataset is None else ""
            view.set_values(None)
        if dataset is not None:
            self._preview(dataset)

    def _preview(self, dataset: Dataset) -> None:
        where = dataset.central_slice()
        layout = Layout.of(dataset.maps.grid, where.axis)
        planes = np.where(dataset.maps.usable[where.key][..., None], dataset.maps.on_slice(where), np.nan)
        tiles = np.moveaxis(layout.to_screen(planes[..., :_PREVIEWED_CHANNELS]), -1, 0)
        montage = Montage(layout.shape, layout.spacing, len(tiles), 0.9)
        self._link.set_layout(montage.layout)
        self._link.set_roi(
            montage.join([layout.to_screen(dataset.roi[where.key])] * len(tiles)) > 0, np.array(True)
        )
        top = float(np.percentile(np.nan_to_num(np.abs(tiles)), 99.5)) or 1.0
        self._views[0].set_values(montage.join(np.abs(tiles)), Scale(0, top, ""))
        self._views[1].set_values(montage.join(np.angle(tiles, deg=True)), PHASE)
        self._views[0].corner, self._views[1].corner = "Magnitude of each channel", "Phase"
