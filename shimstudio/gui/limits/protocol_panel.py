"""How the scanner plays a design, and the selected one's figures in its units."""

from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QCheckBox

from shimstudio._base.settings import copied
from shimstudio.evaluation.sar import DISCLAIMER
from shimstudio.excitation.settings import ALL_SLICES, Protocol, WaveformSettings
from shimstudio.excitation.shapes import SHAPE_NAMES
from shimstudio.fields.maps import VOLT_CONVENTIONS
from shimstudio.gui.limits.sequence_bar import SequenceBar
from shimstudio.gui.shell import dialogs
from shimstudio.gui.shell.bound_form import BoundForm
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.elided_label import ElidedLabel
from shimstudio.gui.widgets.facts_view import FactsView
from shimstudio.gui.widgets.forms import Form, fields_of
from shimstudio.gui.widgets.layouts import column, label
from shimstudio.project.sequence import OF_SEQUENCE
from shimstudio.readers.options import LoadOptions
from shimstudio.readers.shapes import read_shape
from shimstudio.writers.scanner_facts import scanner_facts

_PULSES_OWN = "A pulse has its own, in the Pulse tab."
_NO_UNIT = "The maps have no absolute unit. Volts, watts and W/kg need a calibration."
_FROM_FILE = "file"
_FIELDS = [
    *fields_of(Protocol, "flip", "duration"),
    *fields_of(Protocol, "shape", kind=SHAPE_NAMES | {_FROM_FILE: "Samples…"}),
    *fields_of(Protocol, "time_bandwidth", label="TBW"),
    *fields_of(Protocol, "tr"),
    *fields_of(Protocol, "pulses_per_tr", label="Pulses", tip="How often the pulse is played in one TR."),
]


class ProtocolForm(BoundForm):
    """The protocol's form, in which a shape of samples is chosen as a file.

    While a checked file is selected, the form shows and edits what that file states.
    """

    def __init__(self, context: Context) -> None:
        self._window, self._selection = context.window, context.selection
        super().__init__(context, "protocol", _FIELDS, per_line=2)

    def values(self) -> dict[str, Any]:
        project, design = self._workspace.project, self._selection.peek()
        protocol = project.protocol
        if design and design.stated:
            protocol = copied(protocol, project.task_for(design).protocol, design.stated)
        shape = protocol.shape if protocol.shape in SHAPE_NAMES else _FROM_FILE
        return vars(protocol) | {"shape": shape, "pulses_per_tr": protocol.own_pulses}

    def changes(self, name: str, value: Any) -> dict[str, Any]:
        if (name, value) == ("shape", _FROM_FILE):
            title = "Choose a shape: one sample on each line"
            if not (paths := dialogs.choose_files(self._window, title, "Text", [".txt", ".csv"])):
                return {}
            value = read_shape(paths[0])
        project, file = self._workspace.project, self._selection.peek()
        changes = super().changes(name, value)
        if not (file and name in file.stated) or name in OF_SEQUENCE:
            return changes
        edited = replace(file, stated={**file.stated, name: value})
        return {"kept": tuple(edited if design is file else design for design in project.kept)}


class ProtocolPanel(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(60)
        self._context, self._selection = context, context.selection
        self.form = ProtocolForm(context)
        self.shared = QCheckBox("All slices in one TR")
        self.shared.setToolTip("Their power and SAR add up, and they are designed together under the limits.")
        self.calibration = BoundForm(context, "hardware", fields_of(WaveformSettings, "calibration"))
        self.volts = Form(fields_of(LoadOptions, "volts", kind=VOLT_CONVENTIONS))
        self.title, self.facts, self._note = ElidedLabel(bold=True), FactsView(), label(wrap=True, quiet=True)
        self.sequence = SequenceBar(context)
        settings = self.sequence, self.form, self.shared, self.calibration
        self.setLayout(column(*settings, self.title, self.facts, self.volts, self._note, None, margin=4))
        self.shared.clicked.connect(self._share)
        self.volts.edited.connect(lambda _, volts: context.workspace.edit("set the volts", volts=volts))
        context.selection.changed.connect(self.refresh)
        context.tabs.currentChanged.connect(self.refresh)

    def _share(self, on: bool) -> None:
        workspace = self._context.workspace
        protocol = replace(workspace.project.protocol, pulses_per_tr=ALL_SLICES if on else 1)
        workspace.edit("share the TR", protocol=protocol)

    def redraw(self) -> None:
        selection, project = self._selection, self._context.workspace.project
        absolute = bool(project.dataset.maps.weight_unit)
        self._forbid()
        self.form.refresh()
        self.shared.setVisible(selection.kind.per_slice)
        self.shared.setChecked(project.protocol.shares_tr)
        self.calibration.setVisible(not absolute or project.hardware.calibration is not None)
        self.volts.setVisible(absolute or project.hardware.calibration is not None)
        self.volts.show_values({"volts": project.dataset.volt_convention})
        part = selection.part()
        facts = scanner_facts(part) if part else {}
        if part and not part.evaluation.protocol.shares_tr:
            facts.pop("TR", None)
        whose = "On subject 1: " if project.cohort else ""
        self.title.setText(whose + selection.title() if part else "")
        self.facts.show_facts(facts)
        notes = {
            self._context.tabs.front.apart: True,
            _NO_UNIT: part and part.scanner is None and not absolute,
            DISCLAIMER: project.dataset.sar,
        }
        self._note.setText(" ".join(text for text, applies in notes.items() if text and applies))

    def _forbid(self) -> None:
        """Disable the settings that do not bear on the selected kind."""
        kind, protocol = self._selection.kind, self._context.workspace.project.protocol
        pulses_own = _PULSES_OWN if kind.pulsed else ""
        reasons = dict.fromkeys(("flip", "duration", "shape"), pulses_own)
        if protocol.shape != "sinc" or pulses_own:
            reasons["time_bandwidth"] = pulses_own or "Only a sinc has a time-bandwidth product (TBW)."
        if kind.per_slice and protocol.shares_tr:
            reasons["pulses_per_tr"] = "Each slice is played once in the TR."
        for name in self.form.editors:
            self.form.forbid(name, self._context.tabs.front.apart or reasons.get(name, ""))
