"""The selected design's weights, and changing them by hand."""

from shimstudio.gui.shell.hand_actions import HandActions
from shimstudio.gui.hand.panel import WeightsPanel
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Command, Menu
from shimstudio.gui.state.places import Place
from shimstudio.project.evaluation_cache import HAND

_DESIGN = (
    Command(
        "show_hand",
        "Show the &hand",
        "Select the shim that was set by hand",
        "H",
        "hand-back-right-outline",
        short="Hand",
    ),
    Menu(
        "H&and presets",
        (
            Command("preset.CP", "&CP", "Equal amplitudes, all in phase at the ROI's centre"),
            Command("preset.CP2+", "CP&2+", "One more turn of phase round the coil than CP"),
            Command("preset.all in phase", "&All in phase", "The same weight on every channel"),
            Command("preset.one channel", "&One channel", "The selected channel alone"),
        ),
    ),
    Command(
        "scale",
        "Scale to tar&get",
        "A hand copy of the selected shim, scaled to the lowest cost",
        "",
        "arrow-expand-vertical",
        short="Scale",
    ),
    None,
)
MENUS = (Menu("&Design", _DESIGN),)


def install(context: Context) -> None:
    hand = HandActions(context)
    context.panels.add("Weights", lambda: WeightsPanel(context, hand))

    def show_hand() -> None:
        context.selection.go(Place.HAND)
        context.selection.select(HAND)

    context.commands.on("show_hand", show_hand)
    context.commands.on_each("preset", hand.preset)
    context.commands.on("scale", hand.scale_to_target)
