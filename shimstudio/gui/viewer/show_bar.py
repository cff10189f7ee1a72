"""What the maps show, and in how many planes. It stands in the maps' toolbar."""

from PySide6.QtWidgets import QWidget

from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import plain
from shimstudio.gui.widgets.layouts import combo, label, row


class ShowBar(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, commands = context, context.commands
        views = {command.id: plain(command.text) for command in commands.all if command.group == "view"}
        self.shown = combo(views, "What the maps show")
        self.setLayout(row(label("Show"), self.shown, commands.button("three_planes", text=True), spacing=4))
        self.shown.activated.connect(lambda: commands[self.shown.currentData()].trigger())
        commands.on("three_planes", lambda: context.tabs.show_planes(commands["three_planes"].isChecked()))
        commands.on_each("view", lambda _: self._show_choice())
        context.display_settings.changed.connect(self._show_choice)
        context.tabs.front_changed.connect(self._offer_planes)
        context.selection.chosen.connect(self._offer_planes)
        context.workspace.opened.connect(lambda: context.tabs.show_planes(False))

    def _show_choice(self) -> None:
        self.shown.setCurrentIndex(self.shown.findData(f"view.{self._context.display_settings.mode}"))

    def _offer_planes(self) -> None:
        """A single slice has no other planes."""
        tabs, action = self._context.tabs, self._context.commands["three_planes"]
        volume = min(self._context.workspace.project.dataset.maps.grid.shape) > 1
        action.setEnabled(volume and tabs.offers_planes)
        action.setChecked(tabs.three_planes and action.isEnabled())
