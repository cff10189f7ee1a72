"""A shim for every slice."""

from shimstudio.design.kinds import SLICES
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.dialogs import run_dialog
from shimstudio.gui.shell.menus import Command, Menu
from shimstudio.gui.shell.tab import Tab

_INTERPOLATE = Command(
    "interpolate",
    "&Interpolate slices…",
    "Carry the slices' shims to other slice positions",
    short="Interpolate…",
)
_OPEN = Command(
    "open_slice",
    "Open slice in the race",
    "Show the selected slice's shim beside a run of both methods",
    short="Open slice",
)
MENUS = (Menu("&Design", (_OPEN, _INTERPOLATE, None)),)


def _tab(context: Context) -> Tab:
    from shimstudio.gui.slices.tab import SlicesTab

    return SlicesTab(context)


def install(context: Context) -> None:
    runner = context.jobs.runner()

    def open_slice() -> None:
        from shimstudio.gui.slices.tab import SlicesTab

        tab = context.tabs.show_tab("Slices")
        assert isinstance(tab, SlicesTab)
        tab.open_slice()

    def interpolate() -> None:
        from shimstudio.gui.slices.interpolate_dialog import InterpolateDialog

        context.tabs.show_tab("Slices")
        design = context.selection.design()
        run_dialog(
            InterpolateDialog(
                context.window, design, context.selection.staleness(design), runner, context.saver
            )
        )

    context.tabs.add("Slices", lambda: _tab(context), [SLICES])
    context.commands.on("open_slice", open_slice)
    context.commands.on("interpolate", interpolate)
