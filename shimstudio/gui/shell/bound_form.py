"""A form that stays in step with part of the open project."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from shimstudio.design.task import Kind
from shimstudio.gui.shell.context import Context
from shimstudio.gui.widgets.forms import Field, Form


class BoundForm(Form):
    """A form whose values are those of `group`: a field of the project, a kind, or "" for the project."""

    def __init__(
        self,
        context: Context,
        group: str | Kind,
        fields: Sequence[Field],
        per_line: int = 1,
        stacked: bool = False,
    ) -> None:
        super().__init__(fields, per_line, stacked)
        workspace, commands = context.workspace, context.commands
        self._workspace, self._commands, self._group = workspace, commands, group
        self.edited.connect(self._edit)
        self.refused.connect(commands.refused)
        for slider in self.sliders.values():
            slider.sliderReleased.connect(workspace.commit)
        workspace.changed.connect(self._follow)
        self.refresh()

    def _held(self) -> Any:
        project, group = self._workspace.project, self._group
        if isinstance(group, Kind):
            return project.settings_for(group)
        return getattr(project, group) if group else project

    def values(self) -> dict[str, Any]:
        return dict(vars(self._held()))

    def changes(self, name: str, value: Any) -> dict[str, Any]:
        if not self._group:
            return {name: value}
        changed = replace(self._held(), **{name: value})
        return {"kind_settings" if isinstance(self._group, Kind) else self._group: changed}

    def refresh(self) -> None:
        self.show_values(self.values())

    def _edit(self, name: str, value: Any) -> None:
        """All the steps of a slider are one step of undo."""
        change = self._workspace.preview if self.sliding else self._workspace.edit
        self._commands.attempt(lambda: change(f"set {name}", **self.changes(name, value)))
        self.refresh()

    def _follow(self, names: frozenset[str]) -> None:
        if self._group in names or names & {*self.editors, "kind_settings"}:
            self.refresh()
