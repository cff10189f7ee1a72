"""The method's experiments."""

from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import tab_menu
from shimstudio.gui.studies.tab import StudiesTab

MENUS = (tab_menu("Studies", 5),)


def install(context: Context) -> None:
    context.tabs.add("Studies", lambda: StudiesTab(context))
