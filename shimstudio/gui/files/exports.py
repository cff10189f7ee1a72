"""Handing results to the scanner, to other programs and to papers; and taking weights back."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QApplication, QInputDialog, QWidget

from shimstudio._base.errors import InputError
from shimstudio.design.pulses.pulse import Pulse
from shimstudio.design.shim import Shim
from shimstudio.gui.compare.display import Display
from shimstudio.gui.files import pictures
from shimstudio.gui.hand.actions import HandActions
from shimstudio.gui.shell import dialogs
from shimstudio.gui.shell.dialogs import Waiter
from shimstudio.gui.state.workspace import Workspace
from shimstudio.readers.weights_reader import parse_weights, read_weights
from shimstudio.writers import weights_writer
from shimstudio.writers.arrays import write_mask
from shimstudio.writers.pulse_writer import write_pulse
from shimstudio.writers.shim_writer import write_shims

_ONE_LINE = "Scanner line"
WEIGHT_KINDS = {
    "Scanner table": ".txt",
    _ONE_LINE: ".txt",
    "CSV": ".csv",
    "JSON": ".json",
    "MATLAB": ".mat",
    "NumPy": ".npz",
}
_FIELD_KINDS = {"Predicted field, NIfTI": ".nii.gz"}
_REPORT_KINDS = {"HTML report": ".html"}
_PULSE_KINDS = {
    "pTx-Pulseq": ".seq",
    "Siemens pTx pulse": ".ini",
    "MATLAB": ".mat",
    "NumPy": ".npz",
    "JSON": ".json",
}
PICTURE_KINDS = {"PNG picture": ".png", "SVG drawing": ".svg"}


class Exports(QObject):
    done = Signal(str)

    def __init__(
        self, window: QWidget, workspace: Workspace, display: Display, hand: HandActions, waiter: Waiter
    ) -> None:
        super().__init__(window)
        self._window, self._workspace, self._display, self._waiter = window, workspace, display, waiter
        self._hand = hand

    def write(self, what: str, kinds: Mapping[str, str], writer: Callable[[Path, str], object]) -> None:
        """Ask where, then call `writer` with the path and the kind, off the GUI thread."""
        target = self._target(what, kinds)
        if target is not None and self._waiter.write(lambda: writer(*target)):
            self.done.emit(f"Wrote {target[0]}")

    def shims(
        self, shims: Sequence[Shim], what: str = "shim", kinds: Mapping[str, str] | None = None
    ) -> None:
        dataset = self._workspace.project.dataset
        kinds = kinds or WEIGHT_KINDS | _FIELD_KINDS | _REPORT_KINDS
        self.write(what, kinds, lambda path, kind: write_shims(path, shims, dataset, kind == _ONE_LINE))

    def field(self) -> None:
        self.shims([self._display.shim()], "field", _FIELD_KINDS)

    def report(self) -> None:
        shims = []
        for position in range(len(self._display.keys)):
            with suppress(InputError):
                shims.append(self._display.shim(position))
        self.shims(shims or [self._display.shim()], "report", _REPORT_KINDS)

    def mask(self) -> None:
        dataset = self._workspace.project.dataset
        self.write(
            "mask",
            {"NIfTI": ".nii.gz"},
            lambda path, _: write_mask(path, dataset.roi, dataset.maps.grid),
        )

    def pulse(self, pulse: Pulse) -> None:
        dataset = self._workspace.project.dataset
        self.write(pulse.kind, _PULSE_KINDS, lambda path, _: write_pulse(path, pulse, dataset))

    def picture(self, within: QWidget, caption: str) -> None:
        found = pictures.pictures_in(self._window)
        names = sorted(found, key=lambda name: not within.isAncestorOf(found[name]))
        name, accepted = QInputDialog.getItem(self._window, "Export a picture", "Of:", names, editable=False)
        if accepted and (target := self._target(name, PICTURE_KINDS)):
            pictures.save_picture(target[0], found[name], caption)
            self.done.emit(f"Wrote {target[0]}")

    def copy(self) -> None:
        QApplication.clipboard().setText(weights_writer.scanner_line(self._display.shim().weights))
        self.done.emit("Copied the weights, at unit norm and with the first channel at phase 0")

    def paste(self) -> None:
        project, text = self._workspace.project, QApplication.clipboard().text()
        self._hand.set(
            "paste weights",
            parse_weights(text, project.dataset.maps.channels, project.where.index, "The clipboard"),
        )

    def open_weights(self, paths: Sequence[Path] = ()) -> None:
        project = self._workspace.project
        if paths := paths or dialogs.choose_files(
            self._window, "Load weights", "Weights", weights_writer.ENDINGS
        ):
            channels, index = project.dataset.maps.channels, project.where.index
            weights = self._waiter.wait("Reading the file", lambda: read_weights(paths[0], channels, index))
            if weights is not None:
                self._hand.set("load weights", weights)

    def _target(self, what: str, kinds: Mapping[str, str]) -> tuple[Path, str] | None:
        return dialogs.choose_target(
            self._window, "Export", f"{self._workspace.project.dataset.maps.title} {what}", kinds
        )
