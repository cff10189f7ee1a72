"""Evenness against power or SAR, for the task on screen."""

from collections.abc import Hashable, Iterator

from shimstudio.design import alternatives
from shimstudio.design.alternatives import Spending
from shimstudio.design.result import Result
from shimstudio.design.task import Task
from shimstudio.evaluation.figures import (
    COV,
    ENERGY,
    LOCAL_SAR,
    POWER,
    RELATIVE_POWER,
    RELATIVE_SAR,
    SAR_DOSE,
)
from shimstudio.evaluation.region import Region
from shimstudio.evaluation.sar import DISCLAIMER
from shimstudio.gui.compare.alternatives_page import AlternativesPage
from shimstudio.gui.shell.context import Context
from shimstudio.gui.widgets.colours import colour_of
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.layouts import column, combo, label, row
from shimstudio.project.evaluation_cache import REFERENCE
from shimstudio.writers.figure import PINK, Figure, Panel, Series

_NOTE = "Each point is the most even shim for what it spends, within the limits. Click one to select it."


def _spent(shim: Result, spending: Spending) -> tuple[float, str]:
    """What the shim alone spends at the protocol's flip angle, and the name of that axis."""
    figures, power = shim.scanner, spending == "power"
    if figures is None:
        ratio = RELATIVE_POWER if power else RELATIVE_SAR
        return ratio.of(shim.evaluation) or 0.0, ratio.heading
    dose, rate = (ENERGY, POWER) if power else (SAR_DOSE, LOCAL_SAR)
    once = (dose.of(shim.evaluation) or 0.0) * (figures.flip / (figures.reached or 1)) ** 2
    at_flip = f"at a mean of {figures.text_at(1, 6)}"
    if figures.tr is None:
        return once, f"{dose.label} {at_flip} ({dose.unit})"
    # The other pulses of the TR do not grow with this one's flip angle.
    return once * figures.pulses / figures.tr, f"{rate.label}, this pulse {at_flip} ({rate.unit})"


class TradeOffPage(AlternativesPage):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "Tracing the trade-off")
        self.against = combo(
            {"power": "Against power", "sar": "Against SAR"}, f"What evenness is traded for. {DISCLAIMER}"
        )
        self.figure, note = FigureView("Trade-off"), label(_NOTE, wrap=True, quiet=True)
        note.setFixedWidth(10 * self.fontMetrics().height())
        self.setLayout(row((self.figure, 1), column(self.against, note, None), margin=3))
        self.against.activated.connect(self.refresh)
        self.figure.picked.connect(lambda shim: self.pick(shim, "from the trade-off"))

    @property
    def option(self) -> Spending:
        return "sar" if self.against.currentData() == "sar" else "power"

    def search(self, task: Task, region: Region, option: Hashable) -> Iterator[list[Result]]:
        return alternatives.trade_off_in_stages(task, region, "sar" if option == "sar" else "power")

    def show_shims(self, task: Task, why_none: str) -> None:
        if why_none:
            self.figure.show_message(why_none)
            return

        def series(shims: list[Result], colour: str, name: str, pickable: bool = False) -> Series:
            spent = [_spent(shim, self.option)[0] for shim in shims]
            covs = COV.series(shim.evaluation for shim in shims)
            return Series(
                spent, covs, colour, name, "marked" if pickable else "points", shims if pickable else ()
            )

        selection, drawn = self._context.selection, [series(self.shims, PINK, "Best for its cost", True)]
        marked = {each.choice: each.parts[0] for each in selection.built_in if each.choice == REFERENCE}
        if (design := selection.peek()) and (part := selection.part()) and not selection.staleness(design):
            marked[selection.choice] = part
        drawn += [
            series([shim], colour_of(choice), selection.name(choice))
            for choice, shim in marked.items()
            if choice.kind.single_shim
        ]
        self.figure.show_figure(
            Figure([[Panel("", _spent(self.shims[0], self.option)[1], COV.heading, drawn, log_x=True)]])
        )
