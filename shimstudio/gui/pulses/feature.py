"""Pulses of every kind."""

from shimstudio.design.kinds import pulse_kinds
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Menu
from shimstudio.gui.shell.tab import Tab

MENUS: tuple[Menu, ...] = ()


def _tab(context: Context) -> Tab:
    from shimstudio.gui.pulses.tab import PulseTab

    return PulseTab(context)


def install(context: Context) -> None:
    context.tabs.add("Pulse", lambda: _tab(context), pulse_kinds())
