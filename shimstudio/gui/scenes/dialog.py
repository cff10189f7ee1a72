"""The dialog in which a body, a coil and a field strength are chosen and simulated."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QProgressBar, QPushButton, QWidget

from shimstudio._base.errors import InputError
from shimstudio._base.messages import Message, message_of
from shimstudio._base.settings import settings_of
from shimstudio.fields.maps import Dataset
from shimstudio.gui.scenes.sketch import CoilSketch
from shimstudio.gui.shell import dialogs
from shimstudio.gui.state.jobs import JobRunner
from shimstudio.gui.widgets.forms import Field, Form, fields_of, finish_typing
from shimstudio.gui.widgets.layouts import column, holding, label, row
from shimstudio.gui.widgets.notice import Banner
from shimstudio.readers.containers.opening import ENDINGS
from shimstudio.readers.tissue_files import TissueFiles, read_body, simulate_scene
from shimstudio.simulate.bodies import POPULATION_SIZE
from shimstudio.simulate.coils import Coil
from shimstudio.simulate.examples import head_name
from shimstudio.simulate.outline import Outline, example_outline, outline_of
from shimstudio.simulate.placement import require_in_coil
from shimstudio.simulate.scene import MOST_SHIFT, Scene, usual_scene
from shimstudio.simulate.simulation import tesla_of

OWN = "own"
_NUMBERS = range(1, POPULATION_SIZE + 1)
_BODIES = {
    "anatomy": "Anatomical head",
    **{head_name(number, kind="anatomy"): f"Anatomical head {number}" for number in _NUMBERS},
    "head": "Uniform head",
    **{head_name(number): f"Uniform head {number}" for number in _NUMBERS},
    "abdomen": "Uniform abdomen",
    OWN: "Your own labels",
}
_SHIFTS = {"right": "Shift to the right", "front": "Shift to the front", "top": "Shift to the top"}
_FIELDS = (
    Field("body", "Body", "One of the built-in bodies, or a volume of labels with its tissues.", _BODIES),
    *fields_of(Scene, "field_strength", "loops", "rows", "coil_diameter", unset="usual"),
    *(
        Field(name, f"{text} (mm)", "Moves the body; the coil stays.", float, -MOST_SHIFT, MOST_SHIFT, 5)
        for name, text in _SHIFTS.items()
    ),
    *fields_of(Scene, "voxel_size", unset="the body's own"),
)
_LEFT_OUT = (
    "The loops carry fixed currents: their coupling, capacitors and a shield are left out. "
    "SAR figures are estimates and no safety system."
)


def first_choices() -> dict[str, Any]:
    """What the dialog shows at first. Voxels of 5 mm take seconds, where the usual 3 mm take a minute."""
    unset = dict.fromkeys([*settings_of(Scene), *settings_of(TissueFiles)])
    return unset | dict.fromkeys(_SHIFTS, 0.0) | {"body": "anatomy", "voxel_size": 5.0}


def _worded(text: str) -> str:
    labels = {name: each.label for name, each in (settings_of(Scene) | settings_of(TissueFiles)).items()}
    return Message(text).worded(lambda name: f"“{labels.get(name, name)}”")


def _own_outline(files: TissueFiles, voxel_size: float | None) -> Outline:
    return outline_of(read_body(*files.paths, voxel_size)[0])


class SceneDialog(QDialog):
    """Edits a scene and simulates it. Once it is accepted, `dataset` is the result.

    It changes `choices` in place, so that they outlast it.
    """

    def __init__(
        self, parent: QWidget, choices: dict[str, Any], drawing: JobRunner, solving: JobRunner
    ) -> None:
        super().__init__(parent)
        self._choices = choices
        self._drawing = drawing
        self._solving = solving
        self._outline: Outline | None = None
        self.dataset: Dataset | None = None
        self.form = Form(_FIELDS)
        self.form.editors["body"].setMinimumContentsLength(16)
        self.sketch = CoilSketch()
        self.banner = Banner()
        self.progress = QProgressBar(textVisible=False)
        self.activity = label()
        self.file_buttons = {name: self._file_button(name) for name in settings_of(TissueFiles)}
        self._files = holding(column(*self.file_buttons.values()))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.start = buttons.addButton("Simulate", QDialogButtonBox.ButtonRole.ActionRole)
        self.stop = buttons.addButton("Stop", QDialogButtonBox.ButtonRole.ActionRole)
        buttons.button(QDialogButtonBox.StandardButton.Close).setAutoDefault(False)
        self._settings = holding(column(self.form, self._files, None, label(_LEFT_OUT, True, quiet=True)))
        self._settings.setFixedWidth(self.form.sizeHint().width() + 20)
        above = row(self._settings, (self.sketch, 1), spacing=12)
        below = row(self.activity, (self.progress, 4), (buttons, 1))
        self.setLayout(column((above, 1), self.banner, below, margin=10, spacing=8))
        self.setWindowTitle("Simulate a scene")
        self.resize(960, 450)
        buttons.rejected.connect(self.reject)
        self.start.clicked.connect(self._simulate)
        self.stop.clicked.connect(solving.cancel)
        self.finished.connect(solving.cancel)
        self.finished.connect(drawing.cancel)
        solving.changed.connect(self._show_progress)
        self.form.edited.connect(self._edit)
        self.form.refused.connect(self.banner.tell)
        self._draw_body()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter ends a number here, not the dialog."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def _file_button(self, name: str) -> QPushButton:
        button = QPushButton(autoDefault=False)
        button.setToolTip(settings_of(TissueFiles)[name].help)
        button.clicked.connect(partial(self._choose_file, name))
        return button

    def _choose_file(self, name: str) -> None:
        title = settings_of(TissueFiles)[name].label
        endings = ENDINGS if name == "tissues" else (".csv", ".txt")
        if paths := dialogs.choose_files(self, title, title, endings):
            self._edit(name, paths[0])

    def _edit(self, name: str, value: Any) -> None:
        self._choices[name] = value
        if name == "body" or name in self.file_buttons:
            self._draw_body()
        else:
            self._refresh()

    @property
    def _name(self) -> str | None:
        return None if self._choices["body"] == OWN else self._choices["body"]

    def _tissue_files(self) -> TissueFiles:
        if self._name is not None:
            return TissueFiles()
        return TissueFiles(**{name: self._choices[name] for name in self.file_buttons})

    def _scene(self) -> Scene:
        shift = tuple(self._choices[name] for name in _SHIFTS)
        values: dict[str, Any] = {name: self._choices[name] for name in settings_of(Scene)} | {"shift": shift}
        return Scene(**values)

    def _draw_body(self) -> None:
        self._drawing.cancel()
        self._take_outline(None)
        if self._name is not None:
            self._drawing.submit(partial(example_outline, self._name), self._take_outline, self._explain)
        elif all(self._choices[name] for name in self.file_buttons):
            work = partial(_own_outline, self._tissue_files(), self._scene().voxel_size)
            self._drawing.submit(work, self._take_outline, self._explain)

    def _take_outline(self, outline: Outline | None) -> None:
        self._outline = outline
        self._refresh()

    def _refresh(self) -> None:
        self.form.show_values(self._choices)
        usual_coil, frequency = usual_scene(self._name)
        usual = {
            "field_strength": tesla_of(frequency),
            "loops": usual_coil.loops,
            "rows": usual_coil.rows,
            "coil_diameter": 1e3 * usual_coil.diameter,
        }
        for name, value in usual.items():
            self.form.editors[name].set_automatic(value)
        self._files.setVisible(self._name is None)
        for name, button in self.file_buttons.items():
            chosen = Path(self._choices[name]).name if self._choices[name] else "choose…"
            button.setText(f"{settings_of(TissueFiles)[name].label}: {chosen}".replace("&", "&&"))
        scene = self._scene()
        coil: Coil | None = None
        fault = ""
        try:
            coil = scene.coil(usual_coil)
            if self._outline is not None:
                require_in_coil(self._outline.surface + scene.offset, coil)
        except InputError as error:
            fault = _worded(message_of(error))
        self.banner.tell(fault)
        self.sketch.show_scene(self._outline, coil, np.array(scene.offset), fits=not fault)
        self._show_progress()

    def _simulate(self) -> None:
        if finish_typing() and self.start.isEnabled():
            self.banner.tell("")
            work = partial(simulate_scene, self._name, self._tissue_files(), self._scene())
            self._solving.submit(work, self._take_dataset, self._explain)

    def _take_dataset(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.accept()

    def _explain(self, error: InputError) -> None:
        self.banner.tell(_worded(message_of(error)))

    def _show_progress(self) -> None:
        busy = self._solving.busy
        text, done, total = self._solving.progress
        coil = self.sketch.coil
        at_rest = "" if coil is None else f"{coil.channels} channels"
        self.activity.setText(f"{text or 'Simulating'}…" if busy else at_rest)
        self.progress.setRange(0, total)
        self.progress.setValue(done)
        self.progress.setVisible(busy)
        self.stop.setEnabled(busy)
        self.start.setEnabled(not busy and self._outline is not None and self.sketch.fits)
        self._settings.setEnabled(not busy)
