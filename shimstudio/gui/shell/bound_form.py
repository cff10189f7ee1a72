"""A form that stays in step with part of the open project."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from shimstudio.gui.shell.context import Context
from shimstudio.gui.widgets.forms import Field, Form


class BoundForm(Form):
    """`group` is the project's field that holds the values; without it they are the project's own."""

    def __init__(self, context: Context, group: str, fields: Sequence[Field], per_line: int = 1) -> None:
        super().__init__(fields, per_line)
        workspace, commands = context.workspace, context.commands
        self._workspace, self._commands, self._group = workspace, commands, group
        self.edited.connect(self._edit)
        self.refused.connect(commands.refused)
        for slider in self.sliders.values():
            slider.sliderReleased.connect(workspace.commit)
        workspace.changed.connect(self._follow)
        self.refresh()

    def values(self) -> dict[str, Any]:
        project = self._workspace.project
        return dict(vars(getattr(project, self._group) if self._group else project))

    def changes(self, name: str, value: Any) -> dict[str, Any]:
        if not self._group:
            return {name: value}
        return {self._group: replace(getattr(self._workspace.project, self._group), **{name: value})}

    def refresh(self) -> None:
        self.show_values(self.values())

    def _edit(self, name: str, value: Any) -> None:
        """All the steps of a slider are one step of undo."""
        change = self._workspace.preview if self.sliding else self._workspace.edit
        self._commands.attempt(lambda: change(f"set {name}", **self.changes(name, value)))
        self.refresh()

    def _follow(self, names: frozenset[str]) -> None:
        if self._group in names or names & set(self.editors):
            self.refresh()
