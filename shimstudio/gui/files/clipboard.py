"""The selected design's weights to the clipboard, and weights from there into the hand."""

from PySide6.QtWidgets import QApplication

from shimstudio._base.errors import InputError
from shimstudio.design.task import Kind
from shimstudio.gui.shell.context import Context
from shimstudio.project.design import Design
from shimstudio.readers.weights_reader import parse_weights
from shimstudio.writers import weights_writer


class Clipboard:
    def __init__(self, context: Context) -> None:
        self._context = context

    def copy(self) -> None:
        context, clipboard = self._context, QApplication.clipboard()
        try:
            design = context.selection.design()
            text, what = self._text(design)
        except InputError as error:
            clipboard.clear()  # What was there could be taken for this design, and be another subject's.
            raise InputError(f"Nothing was copied, and the clipboard is empty. {error}") from error
        clipboard.setText(text)
        context.say(f"Copied {what}, of {design.task.dataset.maps.title}")
        if caveat := context.selection.caveat(design):
            context.notice.refuse(f"Copied {design.title}, which is not for the present task. {caveat}.")

    def _text(self, design: Design) -> tuple[str, str]:
        """What is copied, and its name."""
        if design.task.kind.pulsed:
            return weights_writer.pulse_table(design.pulse), f"the weights of {design.title}"
        shim, name = design.shims[0], design.title
        if design.task.kind is Kind.SLICES:
            where = self._context.workspace.project.where
            here = [each for each in design.shims if (each.slice, each.axis) == (where.index, where.axis)]
            if not here:
                raise InputError(f"{name} has no shim for slice {where.index}. Go to a slice that has one.")
            shim, name = here[0], f"slice {where.index} of {name}"
        return weights_writer.scanner_line(shim.weights), f"{name} (CoV {shim.metrics.cov:.1%})"

    def paste(self) -> None:
        project, text = self._context.workspace.project, QApplication.clipboard().text()
        weights = parse_weights(text, project.dataset.maps.channels, project.where.index, "The clipboard")
        self._context.workspace.edit("paste weights", hand=project.hand.copying(weights))
