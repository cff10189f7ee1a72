"""Shims side by side: in the race, by hand and at the scanner."""

from shimstudio.gui.compare.race_tab import RaceTab
from shimstudio.gui.compare.tab import ShimTab
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Command, Menu
from shimstudio.gui.shell.tab import Tab
from shimstudio.gui.state.places import Place

_SIDES = tuple(
    Command(f"select.{n}", side, "Select this map's shim", str(n + 1))
    for n, side in enumerate(("Left", "Middle", "Right"))
)
_VIEW = (Menu("Sele&ct map", _SIDES),)
_DESIGN = (
    Command("back", "Pre&vious iteration", "Replay one iteration earlier", ",", "chevron-left"),
    Command("forward", "Ne&xt iteration", "Replay one iteration later", ".", "chevron-right"),
    None,
)
MENUS = (Menu("&View", _VIEW), Menu("&Design", _DESIGN))


def _hand_tab(context: Context) -> Tab:
    from shimstudio.gui.compare.hand_tab import HandTab

    return HandTab(context)


def _design_tab(context: Context) -> Tab:
    from shimstudio.gui.compare.design_tab import DesignTab

    return DesignTab(context)


def install(context: Context) -> None:
    commands, selection, tabs = context.commands, context.selection, context.tabs
    tabs.add(Place.RACE, lambda: RaceTab(context))
    tabs.add(Place.HAND, lambda: _hand_tab(context))
    tabs.add(Place.DESIGN, lambda: _design_tab(context))

    def select(position: str) -> None:
        if isinstance(tabs.front, ShimTab):
            tabs.front.maps.select(int(position))

    def replay(steps: int) -> None:
        newest = max((run.steps for run in selection.runs().values()), default=0)
        selection.replay((newest if selection.iteration is None else selection.iteration) + steps)

    commands.on_each("select", select)
    commands.on("back", lambda: replay(-1))
    commands.on("forward", lambda: replay(1))
