"""What the tabs of shims share: their maps above pages of plots."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter, QWidget

from shimstudio.gui.compare.cost_plot import CostPage, Scrubber
from shimstudio.gui.compare.maps import ShimMaps
from shimstudio.gui.compare.minima_page import MinimaPage
from shimstudio.gui.compare.profile_page import ProfilePage
from shimstudio.gui.compare.trade_off_page import TradeOffPage
from shimstudio.gui.compare.trails_page import TrailsPage
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page, Pages, Tab
from shimstudio.gui.widgets.layouts import holding, row

_PAGES_SHARE = 0.4


class ShimTab(Tab):
    """A tab whose `maps` show shims."""

    def __init__(self, context: Context, maps: ShimMaps) -> None:
        super().__init__()
        self._context, self._selection, self.maps = context, context.selection, maps

    @property
    def refusal(self) -> str:
        """Why nothing can be measured; empty if all is well."""
        return self.maps.display.scene.refusal if self.maps.display.scene else ""

    def redraw(self) -> None:
        self.maps.refresh()

    def values_at(self, cell: tuple[int, int]) -> list[str]:
        return self.maps.values_at(cell)


class PlotPages(Pages):
    """The pages under the maps. Those in `front` have a tab from the start, in that order."""

    def __init__(
        self, context: Context, maps: ShimMaps, name: str, front: Sequence[str], own: Mapping[str, Page]
    ) -> None:
        cost = CostPage(context)
        pages = {
            **own,
            "Cost": cost,
            "Nulls": TrailsPage(context, maps),
            "Profile": ProfilePage(context, maps.display),
            "Minima": MinimaPage(context),
            "Trade-off": TradeOffPage(context),
        }
        super().__init__(context.views, name, pages, [title for title in pages if title not in front])
        self.cost, self.scrubber = cost, Scrubber(context)
        self.setCornerWidget(holding(row(self.scrubber, self.more)))
        fold = context.commands["fold_plots"]
        fold.toggled.connect(self.setHidden)
        if fold.isChecked():
            self.hide()

    def under(self, maps: QWidget, lines: int = 0) -> QSplitter:
        """The pages get a share of the height, or else that of so many `lines` of text."""
        splitter = QSplitter(Qt.Orientation.Vertical)
        splitter.addWidget(maps)
        splitter.addWidget(self)
        splitter.setCollapsible(0, False)
        if lines:
            splitter.setStretchFactor(0, 1)
            splitter.setSizes([1, lines * self.fontMetrics().height()])
        else:
            splitter.setSizes([round(1e4 * (1 - _PAGES_SHARE)), round(1e4 * _PAGES_SHARE)])
        return splitter
