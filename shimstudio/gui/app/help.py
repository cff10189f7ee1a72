"""The pages of the Help menu, in HTML."""

from collections.abc import Mapping
from html import escape

from shimstudio._base.version import __version__
from shimstudio.evaluation.sar import DISCLAIMER
from shimstudio.gui.app.crashes import log_path
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.shell.menus import plain
from shimstudio.gui.widgets.glossary import GLOSSARY
from shimstudio.gui.widgets.key_names import held_for, key_name


def _gestures() -> dict[str, str]:
    return {
        "Left button": "Use the tool, adding to the ROI",
        "Right button": "Use the tool, subtracting from the ROI",
        "Right button, inspecting": "Open a menu",
        "Double click": "Enlarge a map or plot; Esc goes back",
        "Drag on a colour bar": "Set the level and the window",
        "Wheel": "Change slice",
        held_for("Ctrl", "wheel"): "Zoom",
        "Middle drag, Space+drag": "Pan",
        "Arrow keys": "Move the inspected voxel",
        ", ".join(
            map(key_name, ("Return", "Esc", "Backspace"))
        ): "End a polygon, cancel it, drop its last point",
        "Drag a null or a pin, in Hand": "Move it; Esc cancels",
        held_for("Shift", "arrow keys, in Hand"): "Move the selected null or pin",
        "Wheel on a channel's number, or a pin": "Turn its phase, or set its level",
        held_for("Shift", "drag on the dial"): "Change the phase alone",
    }


def shortcuts_text(commands: Commands) -> str:
    sections = {"Mouse and keys on the maps": _gestures()}
    for path, command in commands.table:
        title, _, below = path.partition(" ▸ ")
        if keys := " or ".join(map(key_name, command.shortcuts())):
            sections.setdefault(title, {})[keys] = below + plain(command.text)
    return "".join(f"<h3>{title}</h3>{_table(lines)}" for title, lines in sections.items())


def glossary_text() -> str:
    return _table(GLOSSARY)


def _table(meanings: Mapping[str, str]) -> str:
    cells = (
        f'<td width="28%"><b>{escape(term)}</b></td><td>{escape(text, quote=False)}</td>'
        for term, text in meanings.items()
    )
    return f'<table width="100%" cellpadding="3"><tr>{"</tr><tr>".join(cells)}</tr></table>'


def about_text() -> str:
    return (
        f"<b>ShimStudio {__version__}</b>, under the MIT licence.<p>"
        "The method: Martin, Sappo, Hardy and Grissom, “A Minibatch Alternating Projections Algorithm for "
        "Robust and Efficient Magnitude Least-Squares RF Pulse Design in MRI”, arXiv:2407.14696 (2024).<p>"
        f"{DISCLAIMER} No export has been tried on a scanner.<p>"
        f"Errors are logged in {escape(str(log_path()))}"
    )
