"""Handing the selected design to the scanner, to other programs and to papers."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from PySide6.QtWidgets import QInputDialog

from shimstudio._base.errors import InputError
from shimstudio.design.task import Kind, Method
from shimstudio.gui.files import pictures
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.saver import ONE_LINE, PICTURE_KINDS, WEIGHT_KINDS
from shimstudio.project.design import Choice, Design
from shimstudio.project.store import unused_name
from shimstudio.writers.arrays import write_mask
from shimstudio.writers.pulse_writer import write_pulse
from shimstudio.writers.report import Entry, write_report
from shimstudio.writers.shim_writer import write_shims

_FIELD_KINDS = {"Predicted field, NIfTI": ".nii.gz"}
_REPORT_KINDS = {"HTML report": ".html"}
_PULSE_KINDS = {
    "pTx-Pulseq": ".seq",
    "Siemens pTx pulse": ".ini",
    "MATLAB": ".mat",
    "NumPy": ".npz",
    "JSON": ".json",
}


class Exports:
    """A design is written with the maps and settings of its own task, never with the window's."""

    def __init__(self, context: Context) -> None:
        self._context, self._selection, self._saver = context, context.selection, context.saver

    def selected(self) -> None:
        if own := self._context.tabs.front.handlers.get("export"):
            own()
        else:
            self._write(
                (_PULSE_KINDS if self._selection.kind.pulsed else WEIGHT_KINDS) | _FIELD_KINDS | _REPORT_KINDS
            )

    def field(self) -> None:
        self._write(_FIELD_KINDS)

    def _write(self, kinds: Mapping[str, str]) -> None:
        design = self._selection.design()
        dataset, entry = design.task.dataset, self._entry(design, design.title)

        def write(path: Path, kind: str) -> None:
            if path.suffix.lower() == ".html":
                write_report(path, [entry])
            elif design.task.kind.pulsed:
                write_pulse(path, design.pulse, dataset)
            else:
                write_shims(path, design.shims, dataset, kind == ONE_LINE)

        if self._saver.accepts(design.title, entry.remark):
            self._saver.write(design.title, kinds, write)

    def report(self) -> None:
        """The selected design, then those that it is shown beside."""
        selection, project = self._selection, self._context.workspace.project
        beside = (
            selection.cards
            if selection.kind is Kind.SHIM
            else [Choice(selection.kind, method) for method in Method]
        )
        entries: dict[str, Entry] = {}
        for choice in filter(None, dict.fromkeys([selection.choice, *beside])):
            with suppress(InputError):
                if design := selection.bench.resolve(project, choice, selection.iteration):
                    name = unused_name(design.title, entries)
                    entries[name] = self._entry(design, name)
        if not entries:
            selection.design()  # It says why there is none.
        self._saver.write("report", _REPORT_KINDS, lambda path, _: write_report(path, list(entries.values())))

    def _entry(self, design: Design, name: str) -> Entry:
        if design.task.kind.pulsed:
            return Entry(name, (), design.task.dataset, self._selection.caveat(design))
        return Entry(name, design.shims, design.task.dataset, self._selection.caveat(design))

    def mask(self) -> None:
        dataset = self._context.workspace.project.dataset
        self._saver.write(
            "mask", {"NIfTI": ".nii.gz"}, lambda path, _: write_mask(path, dataset.roi, dataset.maps.grid)
        )

    def picture(self) -> None:
        window, front, project = (
            self._context.window,
            self._context.tabs.front,
            self._context.workspace.project,
        )
        found = pictures.pictures_in(window)
        names = sorted(found, key=lambda name: not front.isAncestorOf(found[name]))
        name, accepted = QInputDialog.getItem(window, "Export a picture", "Of:", names, editable=False)
        if accepted and (target := self._saver.target(name, PICTURE_KINDS)):
            caption = front.caption or f"{project.dataset.maps.title}, slice {project.where.index}"
            pictures.save_picture(target[0], found[name], caption)
            self._context.say(f"Wrote {target[0]}")
