"""The settings of a pulse's slice and of the hardware."""

from shimstudio._base.settings import is_set
from shimstudio.evaluation import usage
from shimstudio.excitation.settings import WaveformSettings
from shimstudio.gui.shell.bound_form import BoundForm
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.forms import fields_of
from shimstudio.gui.widgets.layouts import column, holding, label, scrolling

_HARDWARE = [field for field in fields_of(WaveformSettings) if field.name != "calibration"]


class HardwareForm(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(150)
        self._selection, self.form = context.selection, BoundForm(context, "hardware", _HARDWARE)
        side = column(label("Slice and hardware", bold=True), self.form, None, spacing=6)
        self.setLayout(column(scrolling(holding(side))))
        self.setFixedWidth(side.sizeHint().width() + 22)
        context.selection.changed.connect(self.refresh)

    def redraw(self) -> None:
        task = self._selection.task
        stated = usage.stated_hardware(task.hardware, task.limits, task.dataset)
        for name in self.form.editors:
            self.form.forbid(name, task.kind.unused.get(name, ""))
        for name in ("max_gradient", "max_slew"):
            if not is_set(getattr(task.hardware, name)):
                self.form.editors[name].set_automatic(getattr(stated, name))
