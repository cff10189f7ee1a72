"""The texts of the Help menu."""

from shimstudio._base.version import __version__
from shimstudio.analysis.sar import DISCLAIMER
from shimstudio.gui.command_table import GESTURES, MENUS
from shimstudio.gui.commands import all_commands, plain
from shimstudio.gui.crashes import log_path


def shortcuts_text() -> str:
    sections = {"Mouse and keys on the maps": GESTURES}
    for menu in MENUS:
        keyed = (command for command in all_commands(menu.entries) if command.keys)
        sections[plain(menu.title)] = {" or ".join(c.keys.split()): plain(c.text) for c in keyed}
    return "\n\n".join(
        "\n".join([title, *(f"  {keys:28}{what}" for keys, what in lines.items())])
        for title, lines in sections.items()
        if lines
    )


def about_text() -> str:
    return (
        f"ShimStudio {__version__}, under the MIT licence.\n\n"
        "The method: Martin, Sappo, Hardy and Grissom, “A Minibatch Alternating Projections Algorithm for "
        "Robust and Efficient Magnitude Least-Squares RF Pulse Design in MRI”.\n\n"
        f"{DISCLAIMER} No export has been tried on a scanner.\n\nErrors are logged in {log_path()}"
    )
