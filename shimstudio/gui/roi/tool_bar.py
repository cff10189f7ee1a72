"""The drawing tools in the maps' toolbar. Only the active tool shows its options."""

from PySide6.QtWidgets import QSpinBox, QWidget

from shimstudio.gui.roi.tools import MAX_BRUSH, Tools
from shimstudio.gui.shell.context import Context
from shimstudio.gui.widgets.layouts import row


class ToolBar(QWidget):
    def __init__(self, context: Context, tools: Tools) -> None:
        super().__init__()
        self._tools, commands = tools, context.commands
        self.brush = QSpinBox(
            prefix="Size ", suffix=" voxels", minimum=1, maximum=MAX_BRUSH, value=tools.brush
        )
        self.brush.setToolTip("The diameter of the brush and the eraser ([ and ])")
        self.brush.setAccessibleName("Brush size")
        self.all_slices = commands.check_box("all_slices")
        buttons = (commands.button(command.id) for command in commands.all if command.group == "tool")
        self.setLayout(row(row(*buttons, spacing=0), self.brush, self.all_slices, None, spacing=8))
        self.setMinimumHeight(self.brush.sizeHint().height())
        self.brush.valueChanged.connect(tools.set_brush)
        tools.changed.connect(self._show_options)
        self._show_options()

    def _show_options(self) -> None:
        self.brush.setValue(self._tools.brush)
        self.brush.setVisible(self._tools.tool in ("brush", "eraser"))
        self.all_slices.setVisible(self._tools.tool != "inspect")
