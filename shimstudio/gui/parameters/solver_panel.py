"""The panels that run the solvers and set their parameters."""

from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QWidget

from shimstudio.design.task import Aim
from shimstudio.gui.shell.bound_form import BoundForm
from shimstudio.gui.shell.context import Context
from shimstudio.gui.widgets.forms import fields_of
from shimstudio.gui.widgets.layouts import column, combo, label, row
from shimstudio.solver.settings import STARTS, Settings, default_batchsize

# Every iteration is kept and plotted, which sets a lower limit than the command line's.
_MOST_STEPS = 100_000
_FURTHER = (
    *fields_of(Settings, "iterations", "refine", high=_MOST_STEPS),
    *fields_of(Settings, "tolerance", "seed"),
    *fields_of(Settings, "init", kind=STARTS | {"hand": "Hand"}),
)
_MEANINGS = {
    "batchsize": "How many random voxels a minibatch step fits. Fewer shake the shim harder.",
    "interval": "Every t-th step of inexact GS is a minibatch step. The others are exact.",
    "beta": "The price of RF power. More gives lower volts and a less even field.",
}


class RunPanel(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        commands = context.commands

        def buttons(*names: str) -> list[tuple[QWidget, int]]:
            return [(commands.button(name, text=True, flat=False, wide=True), 1) for name in names]

        first, second = (
            row(*buttons("run", "pause", "step"), spacing=4),
            row(*buttons("new_start"), (commands.check_box("live"), 1), spacing=12),
        )
        self.setLayout(column(first, second, margin=4))


class ParametersPanel(QWidget):
    """The three parameters of the method, each with a slider and its meaning, which a lecturer tells."""

    def __init__(self, context: Context, for_lecture: bool = False) -> None:
        super().__init__()
        self._selection = context.selection
        fields = fields_of(Settings, *_MEANINGS)
        if not for_lecture:
            fields = [replace(field, note=_MEANINGS[field.name]) for field in fields]
        self.front = BoundForm(context, "settings", fields, stacked=for_lecture)
        self.setLayout(column(self.front, margin=4))
        context.selection.changed.connect(self._show_batchsize)
        self._show_batchsize()

    def _show_batchsize(self) -> None:
        """The automatic batchsize follows the number of unknowns."""
        task, box = self._selection.front_task, self.front.editors["batchsize"]
        subpulses = getattr(task.kind_settings, task.kind.count) if task.kind.count else task.modes
        automatic = default_batchsize(subpulses * (task.dataset.maps.channels - len(task.fixed)))
        if box.automatic != automatic:
            box.set_automatic(automatic)
            self.front.refresh()


class _StartForm(BoundForm):
    """The hand is a start too, though the solver's settings know nothing of it."""

    def values(self) -> dict[str, Any]:
        return super().values() | ({"init": "hand"} if self._workspace.project.start_from_hand else {})

    def changes(self, name: str, value: Any) -> dict[str, Any]:
        if name != "init":
            return super().changes(name, value)
        return {"start_from_hand": value == "hand"} | (
            {} if value == "hand" else super().changes(name, value)
        )

    def _follow(self, names: frozenset[str]) -> None:
        if names & {"settings", "start_from_hand"}:
            self.refresh()


class SolverPanel(QWidget):
    """The solver's further settings, and how fast a run unfolds."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        commands = context.commands
        self.form = _StartForm(context, "settings", _FURTHER, per_line=2)
        self.form.layout().addWidget(commands.button("defaults", text=True), 4, 3, 1, 3)  # type: ignore[call-arg, union-attr]
        speeds = {command.id: command.text for command in commands.all if command.group == "speed"}
        self.speed = combo(speeds, "Speed: how long a run takes to unfold")
        self.setLayout(column(self.form, row(label("A run takes"), (self.speed, 1)), margin=4))
        self.speed.activated.connect(lambda: commands[self.speed.currentData()].trigger())
        for name in speeds:
            commands[name].toggled.connect(lambda: self._show_speed(commands.checked("speed")))
        self._show_speed(commands.checked("speed"))

    def _show_speed(self, name: str) -> None:
        self.speed.setCurrentIndex(self.speed.findData(name))


class ModesPanel(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.form = BoundForm(context, "aim", fields_of(Aim, "modes"))
        self.form.setObjectName("Number of modes")
        self.setLayout(column(self.form, margin=4))
