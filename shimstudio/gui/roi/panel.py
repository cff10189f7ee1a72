"""What is open, which slice is on show, and the ROI's controls."""

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QCheckBox, QGridLayout, QSlider, QSpinBox, QWidget

from shimstudio.fields import roi
from shimstudio.gui.roi.editor import MAX_BRUSH, RoiEditor
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.layouts import column, combo, fill_combo, label, row
from shimstudio.readers.containers.source import shape_text


def _slider(tip: str, highest: int = 0) -> QSlider:
    slider = QSlider(Qt.Orientation.Horizontal)
    slider.setToolTip(tip)
    slider.setMaximum(highest)
    return slider


class DataPanel(QWidget):
    def __init__(self, workspace: Workspace, commands: Commands, editor: RoiEditor) -> None:
        super().__init__()
        self._workspace, self._editor = workspace, editor
        self._title, self._facts = label("No maps yet", wrap=True, bold=True), label(wrap=True, quiet=True)
        self._title.setMinimumWidth(60)  # A long name without spaces must not widen the panel.
        self.plane = combo({}, "The plane of the slices", 6)
        self.slice, self.slice_number = _slider("The slice on show; the wheel changes it too"), QSpinBox()
        self.slice_number.setToolTip("The slice's index in the file's array, from 0")
        self.slice_number.setKeyboardTracking(False)
        self.scope = combo({False: "This slice", True: "Whole ROI"}, "The voxels that one shim must serve", 6)
        self.count = label(wrap=True)
        self.count.setMinimumHeight(2 * self.fontMetrics().height())
        self.brush = QSpinBox(suffix=" voxels", minimum=1, maximum=MAX_BRUSH, value=editor.brush)
        self.brush.setToolTip("The diameter of the brush and the eraser ([ and ])")
        self.threshold = _slider(
            "The ROI becomes all that is stronger than this share of the slice's peak", 100
        )
        everywhere = QCheckBox("Edit all slices")
        everywhere.setToolTip(commands["all_slices"].toolTip())
        grid = QGridLayout()
        grid.setSpacing(4)
        lines = {
            "Plane": row(self.plane),
            "Slice": row((self.slice, 1), self.slice_number),
            "Shim for": row(self.scope),
        }
        for line, (text, layout) in enumerate(lines.items()):
            grid.addWidget(label(text), line, 0)
            grid.addLayout(layout, line, 1)
        names = [*(f"roi.{name}" for name in roi.OPERATIONS), "roi_automatic", "copy_next"]
        self.setLayout(
            column(
                row((self._title, 1), commands.button("details")),
                self._facts,
                grid,
                label("ROI", bold=True),
                self.count,
                row(label("Brush"), (self.brush, 1)),
                row(label("Threshold"), (self.threshold, 1)),
                row(*map(commands.button, names), None, spacing=0),
                everywhere,
                None,
                margin=6,
                spacing=5,
            )
        )
        self.plane.activated.connect(lambda: workspace.choose_plane(self.plane.currentData()))
        self.slice.valueChanged.connect(workspace.go_to)
        self.slice_number.valueChanged.connect(workspace.go_to)
        self.scope.activated.connect(lambda: workspace.change(whole_roi=self.scope.currentData()))
        self.brush.valueChanged.connect(editor.set_brush)
        self.threshold.valueChanged.connect(self._apply_threshold)
        self.threshold.sliderReleased.connect(self._apply_threshold)
        everywhere.clicked.connect(commands["all_slices"].trigger)
        commands["all_slices"].toggled.connect(everywhere.setChecked)
        editor.brush_changed.connect(lambda: self.brush.setValue(editor.brush))
        workspace.changed.connect(self._follow)

    def _apply_threshold(self) -> None:
        self._editor.threshold(self.threshold.value() / 100, final=not self.threshold.isSliderDown())

    def _follow(self, names: frozenset[str]) -> None:
        project = self._workspace.project
        dataset, where, grid = project.dataset, project.where, project.dataset.maps.grid
        if names & {"maps", "b0", "sar"}:
            maps, size = dataset.maps, "×".join(f"{length:.3g}" for length in grid.voxel_size)
            extras = [
                name
                for name, part in (("B0 map", dataset.b0), ("SAR matrices", dataset.sar))
                if part is not None
            ]
            lines = [f"{maps.channels} channels, {maps.unit or 'arbitrary units'}"]
            lines += [
                f"{shape_text(grid.shape)}, " + (f"{size} mm" if grid.sized else "size unknown"),
                ", ".join(extras),
            ]
            self._title.setText(maps.title)
            self._facts.setText("\n".join(filter(None, lines)))
        if names & {"where", "whole_roi"}:
            fill_combo(
                self.plane, {axis: grid.plane_name(axis).capitalize() for axis in (2, 1, 0)}, where.axis
            )
            self.scope.setCurrentIndex(project.whole_roi)
            for control in (self.slice, self.slice_number):
                with QSignalBlocker(control):
                    control.setMaximum(grid.shape[where.axis] - 1)
                    control.setValue(where.index)
        if names & {"roi", "where"}:
            here, usable = dataset.roi[where.key], dataset.maps.usable[where.key]
            text = f"{np.count_nonzero(here):,} voxels, {np.count_nonzero(dataset.roi):,} in all"
            unusable = np.count_nonzero(here & ~usable)
            self.count.setText(
                text
                + (f"\n{unusable:,} unusable (pink)" if unusable else "\nAll are usable" * int(here.any()))
            )
