"""What can be done to designs. Each change is one step of undo."""

from collections.abc import Sequence
from dataclasses import replace

from shimstudio._base.errors import InputError
from shimstudio.design.design import Design
from shimstudio.gui.shell.context import Context
from shimstudio.gui.state.places import Place
from shimstudio.gui.widgets.key_names import held_for
from shimstudio.project.evaluation_cache import HAND
from shimstudio.project.restoring import restoring
from shimstudio.project.store import unused_name


class DesignActions:
    def __init__(self, context: Context) -> None:
        self._workspace, self._selection, self._say = context.workspace, context.selection, context.say

    def keep(self) -> None:
        """It is kept with the figures of its own task, which may not be those on screen."""
        selection, project = self._selection, self._workspace.project
        design, kept = selection.cache.as_made(project, selection.choice, selection.iteration), project.kept
        if design is None:
            raise InputError(selection.absence())
        if design.kept:
            raise InputError(f"{design.name} is kept already.")
        number = 1 + max((each.kept for each in kept), default=0)
        name = unused_name(f"{design.title} #{number}", [each.name for each in kept])
        self._workspace.edit("keep a design", kept=(*kept, replace(design, kept=number, name=name)))
        self._say(f"Kept {name}")

    def rename(self, design: Design, wanted: str) -> None:
        kept, wanted = self._workspace.project.kept, " ".join(wanted.split())
        if wanted and wanted != design.name:
            name = unused_name(wanted, [each.name for each in kept])
            renamed = (replace(each, name=name) if each.kept == design.kept else each for each in kept)
            self._workspace.edit("rename a design", kept=tuple(renamed))

    def restore(self) -> None:
        design, choice = self._selection.design(), self._selection.choice
        if design.task.guessed:
            raise InputError(
                f"{design.title} was saved by a version that did not record settings. Its weights are whole."
            )
        self._workspace.edit("restore a design's settings", **restoring(self._workspace.project, design.task))
        self._selection.select(choice)
        self._say(f"Restored the settings of {design.title}")

    def remove(self, designs: Sequence[Design]) -> None:
        project = self._workspace.project
        marked = {(each.choice, each.task.place) for each in designs}
        gone = [
            each for each in (*project.kept, *project.by_hand) if (each.choice, each.task.place) in marked
        ]
        if not gone:
            raise InputError(
                "Only kept designs, and pulses changed by hand, can be removed. Mark one in the list."
            )
        self._workspace.edit(
            "remove designs",
            kept=tuple(each for each in project.kept if each not in gone),
            by_hand=tuple(each for each in project.by_hand if each not in gone),
        )

    def compare(self, designs: Sequence[Design]) -> None:
        """Two shims and their difference; one alone is compared with the hand."""
        place = self._workspace.project.task().place
        if not designs or any(not each.task.kind.single_shim for each in designs):
            raise InputError(
                f"Mark one or two shims in the list, the second with {held_for('Ctrl', 'click')}."
            )
        if elsewhere := [each for each in designs if not each.kept and each.task.place != place]:
            raise InputError(
                f"{elsewhere[0].title} belongs to another slice. Keep it, and it can be shown on any."
            )
        left, middle, *_ = *(each.choice for each in designs), HAND
        self._selection.go(Place.DESIGN)
        self._selection.arrange([left, middle, None], left)
