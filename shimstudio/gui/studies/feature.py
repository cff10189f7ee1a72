"""The method's experiments."""

from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Menu
from shimstudio.gui.studies.tab import StudiesTab

MENUS: tuple[Menu, ...] = ()


def install(context: Context) -> None:
    context.tabs.add("Studies", lambda: StudiesTab(context))
