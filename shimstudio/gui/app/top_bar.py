"""The switch between the workspaces, the Scanner's steps, and the name of the selected design."""

from collections.abc import Mapping

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QWidget

from shimstudio.gui.shell.context import Context
from shimstudio.gui.state.places import SCANNER, STEP_TIPS, STEPS, WORKSPACES, Place
from shimstudio.gui.widgets.elided_label import ElidedLabel
from shimstudio.gui.widgets.layouts import menu_button, row, throttled
from shimstudio.gui.widgets.switch import Switch


def _switch(name: str, tips: Mapping[str, str], prominent: bool = False) -> Switch:
    bar = Switch(name, 16, prominent)
    for title, tip in tips.items():
        bar.setTabToolTip(bar.addTab(title), tip)
    return bar


class TopBar(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, self._selection, commands = context, context.selection, context.commands
        self._step = Place.DESIGN  # Where Scanner was left.
        self.workspaces = _switch("Workspaces", WORKSPACES, prominent=True)
        steps = {f"{number}  {step}": tip for number, (step, tip) in enumerate(STEP_TIPS.items(), start=1)}
        self.steps = _switch("Steps at the scanner", steps)
        self.selected = ElidedLabel(align=Qt.AlignmentFlag.AlignRight)
        self.selected.setToolTip(
            "Copy, Keep, Check and Export all act on this design. Click a map to select."
        )
        opening = commands.pop_up(self, "open", "open_folder", "Recent", "Examples")
        self.open = menu_button("Open", "Your maps, a scanner's folder, a project or an example", opening)
        self.setLayout(row(self.workspaces, self.steps, (self.selected, 1), self.open, spacing=18))
        self.workspaces.currentChanged.connect(lambda index: self._open(self.workspaces.tabText(index)))
        self.steps.currentChanged.connect(lambda index: self._selection.go(STEPS[index]))
        commands.on_each("workspace", self._open)
        commands.on_each("step", lambda step: self._selection.go(Place(step)))
        self._selection.moved.connect(self._show_place)
        self._selection.changed.connect(throttled(self, self._show_selected, 100))
        self._show_place()

    def _open(self, workspace: str) -> None:
        self._selection.go(self._step if workspace == SCANNER else Place(workspace))

    def _show_place(self) -> None:
        place = self._selection.place
        self._step = place if place in STEPS else self._step
        with QSignalBlocker(self.workspaces), QSignalBlocker(self.steps):
            self.workspaces.setCurrentIndex(list(WORKSPACES).index(place.workspace))
            self.steps.setCurrentIndex(STEPS.index(self._step))
        self.steps.setVisible(place in STEPS)

    def _show_selected(self) -> None:
        self.selected.setText(
            f"Selected: {self._selection.title()}" if self._context.workspace.loaded else ""
        )
