"""The settings of the predicted image. They stand on the View page while the image is shown."""

from typing import Any

from shimstudio.design.images import image_model
from shimstudio.evaluation.image import GRE, LEFT_OUT, ImageSettings
from shimstudio.excitation.settings import Protocol
from shimstudio.gui.shell.bound_form import BoundForm
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.forms import Form, fields_of
from shimstudio.gui.widgets.layouts import column, label


class ImagePanel(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(100)
        self._context, self._display = context, context.display_settings
        self.form, self.note = Form(fields_of(ImageSettings)), label(wrap=True, quiet=True)
        self.protocol = BoundForm(context, "protocol", fields_of(Protocol, "flip", "tr"))
        self.setLayout(column(label("Predicted image", bold=True), self.form, self.protocol, self.note))
        self.form.edited.connect(self._edit)
        self.form.refused.connect(context.commands.refused)
        context.display_settings.changed.connect(self.refresh)
        context.selection.changed.connect(self.refresh)
        self.refresh()

    def _edit(self, name: str, value: Any) -> None:
        self._display.set(image=self._display.image | {name: value})

    def redraw(self) -> None:
        settings, selection = self._display.image_settings, self._context.selection
        self.form.show_values(vars(settings))
        self.protocol.offer("flip", not selection.kind.pulsed)
        design = selection.peek()
        if design is None:
            self.note.setText(LEFT_OUT)
        elif design.parts[0].metrics.inversion:
            self.note.setText("An inversion gives no image by itself, so the maps show what it leaves.")
        else:
            model = image_model(design.parts[0], settings)
            self.protocol.offer("tr", model.settings.contrast == GRE)
            self.note.setText(f"A {model.description}. {LEFT_OUT}")
