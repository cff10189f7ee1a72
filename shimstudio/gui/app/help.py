"""The texts of the Help menu."""

from shimstudio._base.version import __version__
from shimstudio.analysis.sar import DISCLAIMER
from shimstudio.gui.app.crashes import log_path
from shimstudio.gui.app.menus import GESTURES, MENUS, Menu
from shimstudio.gui.shell.commands import plain


def _keys_in(menu: Menu, path: str = "") -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in menu.entries:
        if isinstance(entry, Menu):
            found |= _keys_in(entry, f"{path}{plain(entry.title)} ▸ ")
        elif entry is not None and entry.keys:
            found[" or ".join(entry.keys.split())] = path + plain(entry.text)
    return found


def shortcuts_text() -> str:
    sections = {"Mouse and keys on the maps": GESTURES} | {plain(m.title): _keys_in(m) for m in MENUS}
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
