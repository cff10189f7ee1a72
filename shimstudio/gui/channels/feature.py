"""The subject: each channel's map, the ROI, and what came with them."""

from shimstudio.gui.channels.subject_tab import SubjectPanel, SubjectTab
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Menu

MENUS: tuple[Menu, ...] = ()


def install(context: Context) -> None:
    context.tabs.add("Subject", lambda: SubjectTab(context))
    context.panels["Subject"] = SubjectPanel(context)
