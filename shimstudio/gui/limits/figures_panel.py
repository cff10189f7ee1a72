"""The selected design's volts, watts and SAR."""

from shimstudio.evaluation.sar import DISCLAIMER
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.elided_label import ElidedLabel
from shimstudio.gui.widgets.facts_view import FactsView
from shimstudio.gui.widgets.layouts import column, label
from shimstudio.writers.scanner_facts import scanner_facts


class FiguresPanel(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(60)
        self._context, self._selection = context, context.selection
        self.title, self.facts, self._note = (
            ElidedLabel(bold=True),
            FactsView(),
            label(DISCLAIMER, True, True),
        )
        self.setLayout(column(self.title, self.facts, self._note, margin=4))
        context.selection.changed.connect(self.refresh)

    def redraw(self) -> None:
        project, part = self._context.workspace.project, self._selection.part()
        whose = "On subject 1: " if project.cohort else ""
        self.title.setText(whose + self._selection.title() if part else self._selection.absence())
        self.facts.show_facts(scanner_facts(part) if part else {})
        self._note.setVisible(project.dataset.sar is not None)
