"""The Scanner's second step, for a shim: the reference beside Best, above their volts, watts and SAR."""

from functools import partial

from shimstudio.design.design import Choice
from shimstudio.gui.compare.bound_line import BoundLine
from shimstudio.gui.compare.chooser import ShimChooser
from shimstudio.gui.compare.figures_page import FiguresPage
from shimstudio.gui.compare.maps import ShimMaps
from shimstudio.gui.compare.plot_pages import PlotPages
from shimstudio.gui.compare.tab import ShimTab
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.summary import Summary
from shimstudio.gui.widgets.layouts import column, row, text_button
from shimstudio.project.evaluation_cache import REFERENCE

_LAST, _LINES_OF_FIGURES = 2, 18


class DesignTab(ShimTab):
    def __init__(self, context: Context) -> None:
        choosers = [ShimChooser(context, position == _LAST) for position in range(_LAST + 1)]
        add, close = text_button("+", "Add a third map"), text_button("×", "Close this map")
        super().__init__(context, ShimMaps(context, [choosers[:1], [choosers[1], add], [choosers[2], close]]))
        self.choosers, self.add_map, self.close_map = choosers, add, close
        self.summary, self.bound = Summary(context), BoundLine(context)
        self.maps.setLayout(row(*((card, 1) for card in self.maps.cards), self.maps.bars, spacing=4))
        self.figures = FiguresPage(self.maps.display, self.bound)
        self.pages = PlotPages(
            context, self.maps, "design page", ("Figures", "Nulls"), {"Figures": self.figures}
        )
        self.setLayout(column(self.above(self.pages, _LINES_OF_FIGURES)))
        for position, (card, chooser) in enumerate(zip(self.maps.cards, choosers, strict=True)):
            card.chosen.connect(partial(self.maps.select, position))
            chooser.picked.connect(partial(self._put, position))
        add.clicked.connect(lambda: self._put(_LAST, None))
        close.clicked.connect(lambda: self._arrange(self._selection.cards[:_LAST]))
        self.pages.currentChanged.connect(self._offer_scrubber)
        self.maps.drawn.connect(self._describe)
        self._offer_scrubber()

    def _offer_scrubber(self) -> None:
        self.pages.scrubber.setVisible(self.pages.currentWidget() is self.pages.cost)

    def _put(self, position: int, choice: Choice | None) -> None:
        cards = list(self._selection.cards)
        cards[position : position + 1] = [choice]
        self._arrange(cards, choice)

    def _arrange(self, cards: list[Choice | None], selected: Choice | None = None) -> None:
        selected = selected or (self._selection.choice if self._selection.choice in cards else cards[1])
        self._selection.arrange(cards, selected or REFERENCE)

    def _describe(self) -> None:
        choices = self.maps.choices
        for chooser, choice in zip(self.choosers, choices, strict=False):
            chooser.show_choice(choice)
        self.add_map.setVisible(len(choices) <= _LAST)
        self.bound.follow(self.maps.display.scene)
        if self.maps.display.scene:
            self.summary.show_for(self.maps.designs, self.refusal)
