"""The Hand workspace: one large map, a smaller one to compare with, and the null inspector."""

from shimstudio.gui.compare.chooser import ShimChooser
from shimstudio.gui.compare.maps import ShimMaps
from shimstudio.gui.compare.nulls_page import NullsPage
from shimstudio.gui.compare.tab import ShimTab
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.summary import Summary
from shimstudio.gui.widgets.layouts import column, label, row


class HandTab(ShimTab):
    def __init__(self, context: Context) -> None:
        choosers = [ShimChooser(context), ShimChooser(context)]
        super().__init__(context, ShimMaps(context, [choosers[:1], [label("Compare with"), choosers[1]]]))
        self.choosers, self.summary = choosers, Summary(context)
        self.nulls = NullsPage(context, self.maps.display, narrow=True)
        large, small = self.maps.cards
        beside = column((small, 1), (self.nulls, 1))
        self.maps.setLayout(row((large, 3), self.maps.bars, (beside, 2), spacing=4))
        self.setLayout(column(self.maps))
        choosers[0].picked.connect(context.selection.select)
        choosers[1].picked.connect(context.selection.compare_with)
        self.maps.drawn.connect(self._describe)

    def _describe(self) -> None:
        for chooser, choice in zip(self.choosers, self.maps.choices, strict=True):
            chooser.show_choice(choice)
        if self.maps.display.scene:
            self.summary.show_for(self.maps.designs, self.refusal)
