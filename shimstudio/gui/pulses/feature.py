"""Pulses of every kind."""

from shimstudio.design.kinds import pulse_kinds
from shimstudio.gui.pulses.tab import PulseTab
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Menu

MENUS: tuple[Menu, ...] = ()


def install(context: Context) -> None:
    context.tabs.add("Pulse", lambda: PulseTab(context), pulse_kinds())
