"""Choosing, adding, renaming and removing the pulses of the sequence."""

from dataclasses import replace

from PySide6.QtWidgets import QComboBox, QWidget

from shimstudio._base.errors import InputError
from shimstudio.gui.shell.context import Context
from shimstudio.gui.widgets.layouts import column, combo, fill_combo, label, row
from shimstudio.project.project import Project, cp_hand
from shimstudio.project.sequence import SequencePulse
from shimstudio.project.store import unused_name


class SequenceBar(QWidget):
    """Names the open pulse, and says what the other pulses of its TR play."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._workspace, button = context.workspace, context.commands.button
        self.pulses = combo({}, "The pulse of the sequence that you are designing. Type to rename it.", 8)
        self.pulses.setEditable(True)
        self.pulses.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.others = label(wrap=True, quiet=True)
        chooser = row((self.pulses, 1), button("add_pulse"), button("remove_pulse"), spacing=2)
        self.setLayout(column(chooser, self.others, margin=4))
        self.pulses.activated.connect(lambda: self._open(self.pulses.currentData()))
        if editor := self.pulses.lineEdit():
            editor.setAccessibleName("The pulse's name")
            editor.editingFinished.connect(self._rename)
        context.commands.on("add_pulse", self._add)
        context.commands.on("remove_pulse", self._remove)
        context.workspace.changed.connect(self._follow)

    def _follow(self, names: frozenset[str]) -> None:
        if names & {"sequence", "open_pulse", "played", "roi"}:
            project = self._workspace.project
            pulses = {pulse.number: pulse.name for pulse in project.sequence.pulses}
            fill_combo(self.pulses, pulses, project.pulse.number)
            self.others.setText(_others_text(project))
            self.others.setVisible(len(pulses) > 1)

    def _open(self, number: int) -> None:
        self._workspace.commit()
        self._workspace.change(open_pulse=number)

    def _rename(self) -> None:
        project, name = self._workspace.project, " ".join(self.pulses.currentText().split())
        if name and name not in [pulse.name for pulse in project.sequence.pulses]:
            renamed = project.sequence.with_pulse(replace(project.pulse, name=name))
            self._workspace.edit("rename the pulse", sequence=renamed)

    def _add(self) -> None:
        project = self._workspace.project
        pulses, designs = project.sequence.pulses, (*project.results, *project.by_hand, *project.kept)
        number = 1 + max(*(pulse.number for pulse in pulses), *(design.task.pulse for design in designs), 0)
        name = unused_name(f"Pulse {len(pulses) + 1}", [pulse.name for pulse in pulses])
        added = SequencePulse(cp_hand(project.dataset, project.where), number, name)
        self._workspace.edit("add a pulse", sequence=replace(project.sequence, pulses=(*pulses, added)))
        self._open(number)
        if self.isVisible() and (editor := self.pulses.lineEdit()):  # Its name can be typed at once.
            self.pulses.setFocus()
            editor.selectAll()

    def _remove(self) -> None:
        """Its designs leave the list, and come back with undo."""
        project = self._workspace.project
        others = tuple(pulse for pulse in project.sequence.pulses if pulse is not project.pulse)
        if not others:
            raise InputError("A sequence needs at least one pulse. Add another before you remove this one.")
        sequence = replace(project.sequence, pulses=others)
        self._workspace.edit("remove the pulse", sequence=sequence, open_pulse=others[0].number)


def _others_text(project: Project) -> str:
    played = {
        design.task.pulse: design.title + ("" if project.is_current(design) else ", out of date")
        for design in project.played
    }
    others = (pulse for pulse in project.sequence.pulses if pulse is not project.pulse)
    lines = [f"{pulse.name} ({played.get(pulse.number, 'no design yet, so nothing')})" for pulse in others]
    return f"Watts and SAR include: {'; '.join(lines)}."
