"""The selected design in three planes."""

from shimstudio.design.kinds import designed_kinds
from shimstudio.gui.planes.tab import PlanesTab
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Menu

MENUS: tuple[Menu, ...] = ()


def install(context: Context) -> None:
    context.tabs.add("Planes", lambda: PlanesTab(context), designed_kinds())
