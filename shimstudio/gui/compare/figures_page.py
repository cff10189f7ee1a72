"""Under each map, its shim's figures at the scanner."""

from PySide6.QtWidgets import QWidget

from shimstudio.evaluation.sar import DISCLAIMER
from shimstudio.gui.compare.display import Display
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.facts_view import FactsView
from shimstudio.gui.widgets.layouts import column, holding, label, row, scrolling
from shimstudio.writers.scanner_facts import scanner_facts

_MOST_MAPS = 3


class FiguresPage(Page):
    def __init__(self, display: Display, bound: QWidget) -> None:
        super().__init__(60)
        self._display = display
        self.columns = [FactsView() for _ in range(_MOST_MAPS)]
        self.note = label(DISCLAIMER, wrap=True, quiet=True)
        self._holders = [holding(column(facts, None)) for facts in self.columns]
        figures = row(*((holder, 1) for holder in self._holders), spacing=28)
        figures.setContentsMargins(8, 2, 60, 0)
        page = holding(column(figures, None, bound, self.note))
        self.setLayout(column((scrolling(page, "Figures at the scanner"), 1), spacing=0))
        display.changed.connect(self.refresh)

    def redraw(self) -> None:
        scene = self._display.scene
        shown = scene.shown if scene else []
        self.note.setVisible(scene is not None and scene.project.dataset.sar is not None)
        for position, (facts, holder) in enumerate(zip(self.columns, self._holders, strict=True)):
            measured = shown[position].measured if position < len(shown) else None
            holder.setVisible(position < len(shown))
            facts.show_facts(scanner_facts(measured) if measured else {})
