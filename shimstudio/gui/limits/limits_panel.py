"""The limits, each beside a bar of how much of it the selected design uses."""

from dataclasses import replace
from typing import Any

from shimstudio.design.result import Result
from shimstudio.design.task import Aim
from shimstudio.evaluation import usage
from shimstudio.evaluation.limits import IN_SCANNER_UNITS, ON_WEIGHTS, Limits
from shimstudio.evaluation.sar import DISCLAIMER
from shimstudio.fields.maps import Dataset
from shimstudio.gui.shell.bound_form import BoundForm
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.forms import Form, fields_of
from shimstudio.gui.widgets.layouts import column, label, row
from shimstudio.project.project import Project
from shimstudio.readers.options import SAR_CONVENTIONS, LoadOptions
from shimstudio.writers.tables import file_limits_text

_SCANNER = [*fields_of(Limits, *IN_SCANNER_UNITS[:-1], gauge=True), *fields_of(Limits, "scanner_limits")]
_CONVENTION = replace(*fields_of(LoadOptions, "sar_convention"), kind=SAR_CONVENTIONS)
_NO_FILES = "These come from SysDataUser.mat and SarDataUser.mat, and neither states any here."
_FOR_SHIMS = "Phase only, the goal and locked channels bind shims alone."


def _file_names(dataset: Dataset) -> str:
    names = ["SysDataUser.mat"] if dataset.scanner and dataset.scanner.max_volts else []
    if dataset.sar and dataset.sar.siemens:
        names.append(dataset.sar.name)
    return " and ".join(names)


class LimitsPanel(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(60)
        self._context, self._workspace, self._selection = context, context.workspace, context.selection
        self.scanner = BoundForm(context, "limits", _SCANNER)
        self.limits = BoundForm(context, "limits", fields_of(Limits, *ON_WEIGHTS, gauge=True))
        self.goal = BoundForm(context, "limits", fields_of(Limits, "goal", "phase_only"), per_line=2)
        self.target = BoundForm(context, "aim", fields_of(Aim, "target"))
        self.floor = BoundForm(context, "limits", fields_of(Limits, "floor"))
        self.floor.editors["floor"].automatic = 0.2
        self.floor_scope = BoundForm(context, "", fields_of(Project, "floor_for_best_only"))
        self.convention, self._unit = Form([_CONVENTION]), label(quiet=True)
        self.note = label(wrap=True, quiet=True)
        self.origin = label(wrap=True, quiet=True)
        self._load = context.commands.button("open_sar", text=True, flat=False)
        on_weights = label("On the weights", bold=True), row((self.target, 1), self._unit), self.limits
        self.setLayout(
            column(
                self.scanner,
                self.origin,
                self.floor,
                self.floor_scope,
                self.goal,
                self.note,
                *on_weights,
                self.convention,
                self._load,
                None,
                margin=6,
            )
        )
        self.convention.edited.connect(self._set_convention)
        context.selection.changed.connect(self.refresh)
        context.tabs.currentChanged.connect(self.refresh)

    def _set_convention(self, _name: str, convention: str) -> None:
        if (sar := self._workspace.project.dataset.sar) is not None:
            self._workspace.edit("set the SAR convention", sar=replace(sar, convention=convention))

    def redraw(self) -> None:
        dataset = self._workspace.project.dataset
        self._unit.setText(dataset.maps.field_unit.replace("uT", "µT") or "a.u.")
        self._load.setVisible(dataset.sar is None)
        self.convention.setVisible(dataset.sar is not None)
        self.convention.show_values({"sar_convention": dataset.sar and dataset.sar.convention})
        stated = file_limits_text(dataset)
        self.origin.setText(f"From {_file_names(dataset)}: {stated}.")
        self.origin.setVisible(bool(stated))
        self._forbid()
        self._show_use(self._selection.part())

    def _forbid(self) -> None:
        """Disable what does not apply. A limit that is set stays enabled, so that it can be dropped."""
        project, apart = self._workspace.project, self._context.tabs.front.apart
        dataset, pulsed = project.dataset, self._selection.kind.pulsed
        has_unit = project.has_volts
        no_unit = "" if has_unit else "The maps have no absolute unit. Set a calibration in Protocol."
        no_sar = "" if dataset.sar else "This needs SAR matrices."
        has_global = dataset.sar and dataset.sar.global_matrices is not None
        no_global = "" if has_global else "This needs a SAR file with a global matrix."
        no_files = "" if usage.has_scanner_limits(dataset) else _NO_FILES
        for_shims = _FOR_SHIMS if pulsed else ""
        reasons = {
            "max_volts": no_unit,
            "max_watts": no_unit,
            "max_local_sar": no_sar or no_unit,
            "max_global_sar": no_global or no_unit,
            "scanner_limits": no_files or no_unit,
            "max_sar": no_sar,
        }
        for form in (self.scanner, self.limits):
            for name in form.editors:
                form.forbid(name, apart or ("" if getattr(project.limits, name) else reasons.get(name, "")))
        for name in self.goal.editors:
            self.goal.forbid(name, apart or for_shims)
        self.target.forbid("target", apart)
        self.floor.forbid("floor", apart)
        self.floor_scope.forbid(
            "floor_for_best_only", apart or ("" if project.limits.floor else "There is no floor.")
        )
        self.note.setText(apart or " ".join(filter(None, [for_shims, no_unit, "" if no_sar else DISCLAIMER])))

    def _show_use(self, part: Result | None) -> None:
        """Fill the gauges. An empty box steps from what is used."""
        project, gauges = self._workspace.project, self.scanner.gauges | self.limits.gauges
        editors, stated = (
            self.scanner.editors | self.limits.editors,
            usage.stated(project.limits, project.dataset),
        )
        for name, gauge in gauges.items():
            gauge.show_use("")
            editors[name].lineEdit().setPlaceholderText(
                f"{getattr(stated, name):g}" if getattr(stated, name) else "none"
            )
        if part is None:
            return
        self.target.editors["target"].set_automatic(part.metrics.target)
        figures = part.scanner
        every: dict[str, Any] = dict.fromkeys(gauges, 1.0)
        for use in usage.uses(part.metrics, figures, Limits(**every), project.dataset):
            gauges[use.field].show_use(f"{use.used:.3g}")
            editors[use.field].automatic = use.used or 1.0
        limited = part.evaluation.uses
        for use in (use for use in limited if use.field in gauges):
            gauges[use.field].show_use(f"{use.used:.3g}", use.share, use.over)
