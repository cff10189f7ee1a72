"""The subject: each channel's map, the ROI, and what came with them."""

from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Menu
from shimstudio.gui.shell.tab import Page, Tab

MENUS: tuple[Menu, ...] = ()


def _tab(context: Context) -> Tab:
    from shimstudio.gui.channels.subject_tab import SubjectTab

    return SubjectTab(context)


def _panel(context: Context) -> Page:
    from shimstudio.gui.channels.subject_tab import SubjectPanel

    return SubjectPanel(context)


def install(context: Context) -> None:
    context.tabs.add("Subject", lambda: _tab(context))
    context.panels.add("Subject", lambda: _panel(context))
