"""Each channel's map."""

from shimstudio.gui.channels.tab import ChannelsTab
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import tab_menu

MENUS = (tab_menu("Channels", 2),)


def install(context: Context) -> None:
    context.tabs.add("Channels", lambda: ChannelsTab(context.workspace, context.link))
