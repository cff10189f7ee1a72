"""The method's experiments."""

from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Menu
from shimstudio.gui.shell.tab import Tab

MENUS: tuple[Menu, ...] = ()


def _tab(context: Context) -> Tab:
    from shimstudio.gui.studies.tab import StudiesTab

    return StudiesTab(context)


def install(context: Context) -> None:
    context.tabs.add("Studies", lambda: _tab(context))
