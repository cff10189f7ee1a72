"""Asking where a result goes, and writing it there."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from shimstudio.evaluation.findings import Finding
from shimstudio.excitation.settings import WaveformSettings
from shimstudio.gui.shell import dialogs
from shimstudio.gui.shell.dialogs import Waiter
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.wording import worded

_MOST_NAMED = 6
ONE_LINE = "Scanner line"
WEIGHT_KINDS = {
    "Scanner table": ".txt",
    ONE_LINE: ".txt",
    "CSV": ".csv",
    "JSON": ".json",
    "MATLAB": ".mat",
    "NumPy": ".npz",
    "Pulseq with RF_SHIMS": ".seq",
    "Siemens pTx shims": ".ini",
}
PICTURE_KINDS = {"PNG picture": ".png", "SVG drawing": ".svg"}


class Saver:
    def __init__(
        self, window: QWidget, workspace: Workspace, waiter: Waiter, say: Callable[[str], None]
    ) -> None:
        self._window, self._workspace, self._waiter, self._say = window, workspace, waiter, say

    @property
    def conventions(self) -> WaveformSettings:
        """The hardware whose conventions every file gets, also that of an older design."""
        return self._workspace.project.hardware

    def target(
        self, what: str, kinds: Mapping[str, str], parent: QWidget | None = None
    ) -> tuple[Path, str] | None:
        stem = f"{self._workspace.project.dataset.maps.title} {what}"
        return dialogs.choose_target(parent or self._window, f"Export {what}", stem, kinds)

    def write(self, what: str, kinds: Mapping[str, str], writer: Callable[[Path, str], object]) -> None:
        """`writer` gets the path and the kind, off the GUI thread."""
        target = self.target(what, kinds)
        if target is not None and self._waiter.write(lambda: writer(*target)):
            self._say(f"Wrote {what} to {target[0]}")

    def accepts(self, title: str, findings: Sequence[Finding], verb: str = "Export") -> bool:
        """Ask before a design leaves that has any findings. Enter cancels."""
        lines = [title, *(worded(finding.message) for finding in findings[:_MOST_NAMED])]
        lines += [f"There are {len(findings) - _MOST_NAMED} more."] if len(findings) > _MOST_NAMED else []
        answers = f"{verb} it as it is", "Cancel"
        return (
            not findings or dialogs.ask(self._window, "\n".join(lines), answers, default="Cancel") != "Cancel"
        )
