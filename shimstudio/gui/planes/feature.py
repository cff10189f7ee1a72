"""The selected design in three planes."""

from shimstudio.design.kinds import designed_kinds
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Menu
from shimstudio.gui.shell.tab import Tab

MENUS: tuple[Menu, ...] = ()


def _tab(context: Context) -> Tab:
    from shimstudio.gui.planes.tab import PlanesTab

    return PlanesTab(context)


def install(context: Context) -> None:
    context.tabs.add("Planes", lambda: _tab(context), designed_kinds())
