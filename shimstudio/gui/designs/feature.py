"""The list of all designs, and keeping, comparing and restoring them."""

from shimstudio.design.design import Design
from shimstudio.gui.designs.actions import DesignActions
from shimstudio.gui.designs.panel import DesignsPanel
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Command, Menu
from shimstudio.gui.widgets.layouts import reveal

_DESIGN = (
    Command(
        "keep",
        "&Keep",
        "Keep the selected design under a name, whatever is run or changed later",
        "K",
        "bookmark-plus-outline",
    ),
    Command(
        "restore",
        "Rest&ore its settings",
        "Put back the ROI, limits and settings that the selected design was made for",
        "Ctrl+T",
        "history",
        short="Restore",
    ),
    Command(
        "compare_kept",
        "&Compare two",
        "Show the two shims marked in the list, and their difference",
        "",
        "compare",
    ),
    Command("remove_kept", "Re&move", "Remove the kept designs marked in the list", "", "delete-outline"),
)
MENUS = (Menu("&Design", _DESIGN),)


def install(context: Context) -> None:
    actions = DesignActions(context)
    context.panels.add("Designs", lambda: DesignsPanel(context, actions))

    def marked() -> list[Design]:
        panel = context.panels["Designs"]
        assert isinstance(panel, DesignsPanel)
        return panel.marked()

    def keep() -> None:
        actions.keep()
        reveal(context.panels["Designs"], focus=False)

    context.commands.on("keep", keep)
    context.commands.on("restore", actions.restore)
    context.commands.on("compare_kept", lambda: actions.compare(marked()))
    context.commands.on("remove_kept", lambda: actions.remove(marked()))
