"""The solver's parameters, and the limits on a shim."""

from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QWidget

from shimstudio.analysis.sar import DISCLAIMER
from shimstudio.design.pulses.kinds import PULSE_KINDS
from shimstudio.gui.shell.bound_form import BoundForm
from shimstudio.gui.shell.context import Context
from shimstudio.gui.widgets.forms import Field, Form
from shimstudio.gui.widgets.layouts import column, label, row
from shimstudio.solver.settings import MAX_BETA, MAX_SEED, default_batchsize

# Every iteration is kept and plotted, which sets a lower limit than the command line's.
_MOST_STEPS = 100_000
_FRONT = (
    Field(
        "batchsize",
        "Batchsize (rows)",
        "The voxels that a minibatch step sees. Fewer shake the shim harder.\nLeft empty, it is 1.5 times "
        "the unknowns.",
        int,
        1,
        2**31 - 1,
        unset="auto",
        slider=(1, 1000),
    ),
    Field(
        "interval",
        "Interval t (steps)",
        "Every t-th step of inexact GS is a minibatch step. With 1, all are.",
        int,
        1,
        2**31 - 1,
        slider=(1, 50),
    ),
    Field(
        "beta",
        "Beta β",
        "The weight of power in the cost, without a unit. More gives less power and a less even field.",
        float,
        0,
        MAX_BETA,
        0,
        slider=(1e-8, 1),
    ),
)
_STARTS = {"cp": "CP", "random": "Random", "ones": "In phase", "hand": "Hand"}
_BENEATH = (
    Field(
        "iterations",
        "Iterations",
        "The steps of exact GS, and of the first stage of inexact GS.",
        int,
        0,
        _MOST_STEPS,
        50,
    ),
    Field(
        "refine",
        "Refine",
        "The exact steps that inexact GS takes from its lowest iterate.",
        int,
        0,
        _MOST_STEPS,
        5,
    ),
    Field(
        "tolerance",
        "Tolerance",
        "Exact steps stop once the cost changes by less than this share. 0 never stops them.",
        float,
        0,
        1,
        0,
    ),
    Field(
        "seed", "Seed", "Fixes the random start and the minibatches, so that a run repeats.", int, 0, MAX_SEED
    ),
    Field("init", "Start", "Where both methods begin.", _STARTS),
)
_GOAL = Field(
    "goal",
    "Goal",
    "An even field, or the most mean field per root power or per root SAR.",
    {"uniformity": "Even field", "power": "Field / √power", "sar": "Field / √SAR"},
)
_LIMITS = (
    Field(
        "max_amplitude",
        "|w| ≤",
        "No channel's weight exceeds this. It is in volts if the maps are per volt.",
        low=1e-30,
        step=0,
        unset="none",
    ),
    Field(
        "max_power",
        "Σ|w|² ≤",
        "The total power stays below this. It is in V² if the maps are per volt.",
        low=1e-30,
        step=0,
        unset="none",
    ),
    Field(
        "max_sar",
        "SAR ≤",
        f"Peak local SAR, in the unit of the matrices. {DISCLAIMER}",
        low=1e-30,
        step=0,
        unset="none",
    ),
    Field("phase_only", "Phase only", "All channels get one amplitude.", bool),
)
_TARGET = Field(
    "target",
    "Target",
    "The wanted |B1+|, in the maps' unit. Left empty, it is the ROI mean of the unit-norm CP shim.",
    low=1e-30,
    step=0,
    unset="CP mean",
)
_CONVENTION = Field(
    "convention",
    "SAR matrices",
    "Whether the matrices or their conjugates go with these maps. If you do not know, take the larger "
    "result.",
    {"as-stored": "As stored", "conjugate": "Conjugate", "larger": "Larger of both"},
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
        self.front = BoundForm(context, "settings", _FRONT)
        self.beneath = _StartForm(context, "settings", _BENEATH, per_line=2)
        reset = commands.button("defaults", text=True)
        self.beneath.layout().addWidget(reset, 2, 3, 1, 3)  # type: ignore[call-arg, union-attr]
        self.setLayout(column(self.front, self.beneath, None, margin=6, spacing=10))
        context.selection.changed.connect(self._show_batchsize)

    def _show_batchsize(self) -> None:
        """The automatic batchsize follows the number of unknowns."""
        task, box = self._selection.task, self.front.editors["batchsize"]
        subpulses = getattr(task.own, PULSE_KINDS[task.kind].count) if task.kind.pulsed else 1
        automatic = default_batchsize(subpulses * (task.dataset.maps.channels - len(task.fixed)))
        if box.automatic != automatic:
            box.set_automatic(automatic)
            self.front.refresh()


class LimitsPanel(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        workspace, commands = context.workspace, context.commands
        self._workspace, self._selection = workspace, context.selection
        self.target = BoundForm(context, "", [_TARGET])
        self.limits = BoundForm(context, "limits", _LIMITS, per_line=2)
        self.goal = BoundForm(context, "limits", [_GOAL])
        self.convention, self._unit = Form([_CONVENTION]), label(quiet=True)
        self._load = commands.button("open_sar", text=True, flat=False)
        parts = row((self.target, 1), self._unit), self.goal, self.limits, self.convention, self._load
        self.setLayout(column(*parts, label(DISCLAIMER, wrap=True, quiet=True), None, margin=6))
        self.convention.edited.connect(self._set_convention)
        workspace.changed.connect(self._follow)
        context.selection.changed.connect(self._suggest)

    def _set_convention(self, _name: str, convention: str) -> None:
        if (sar := self._workspace.project.dataset.sar) is not None:
            self._workspace.edit("set the SAR convention", sar=replace(sar, convention=convention))

    def _follow(self, names: frozenset[str]) -> None:
        if "sar" in names:
            dataset = self._workspace.project.dataset
            self._unit.setText(dataset.maps.field_unit or "a.u.")
            self._load.setVisible(dataset.sar is None)
            self.convention.setVisible(dataset.sar is not None)
            self.convention.show_values({"convention": dataset.sar and dataset.sar.convention})

    def _suggest(self) -> None:
        """An empty box steps from what the selected shim uses."""
        design = self._selection.peek() if self.isVisible() else None
        if design is not None:
            metrics = design.parts[0].metrics
            self.target.editors["target"].set_automatic(metrics.target)
            used = {
                "max_amplitude": metrics.peak_amplitude,
                "max_power": metrics.power,
                "max_sar": metrics.sar,
            }
            for name, value in used.items():
                self.limits.editors[name].automatic = value or 1.0

    def showEvent(self, event: Any) -> None:
        self._suggest()
