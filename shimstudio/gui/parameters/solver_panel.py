"""The solver's parameters."""

from typing import Any

from PySide6.QtWidgets import QWidget

from shimstudio.design.task import Aim
from shimstudio.gui.shell.bound_form import BoundForm
from shimstudio.gui.shell.context import Context
from shimstudio.gui.widgets.forms import fields_of
from shimstudio.gui.widgets.layouts import column
from shimstudio.solver.settings import STARTS, Settings, default_batchsize

# Every iteration is kept and plotted, which sets a lower limit than the command line's.
_MOST_STEPS = 100_000
_BENEATH = (
    *fields_of(Settings, "iterations", "refine", high=_MOST_STEPS),
    *fields_of(Settings, "tolerance", "seed"),
    *fields_of(Settings, "init", kind=STARTS | {"hand": "Hand"}),
)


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


class ParametersPanel(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._selection, commands = context.selection, context.commands
        self.front = BoundForm(context, "settings", fields_of(Settings, "batchsize", "interval", "beta"))
        self.modes = BoundForm(context, "aim", fields_of(Aim, "modes"))
        self.modes.setObjectName("Number of modes")
        self.beneath = _StartForm(context, "settings", _BENEATH, per_line=2)
        reset = commands.button("defaults", text=True)
        self.beneath.layout().addWidget(reset, 2, 3, 1, 3)  # type: ignore[call-arg, union-attr]
        self.setLayout(column(self.front, self.modes, self.beneath, None, margin=4, spacing=3))
        context.selection.changed.connect(self._show_batchsize)

    def _show_batchsize(self) -> None:
        """The automatic batchsize follows the number of unknowns."""
        task, box = self._selection.task, self.front.editors["batchsize"]
        subpulses = getattr(task.kind_settings, task.kind.count) if task.kind.count else task.modes
        automatic = default_batchsize(subpulses * (task.dataset.maps.channels - len(task.fixed)))
        if box.automatic != automatic:
            box.set_automatic(automatic)
            self.front.refresh()
