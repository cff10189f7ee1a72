"""Light and dark palettes."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

_ROLE = QPalette.ColorRole
_COLOURS = {  # Light, then dark.
    (_ROLE.Window,): ("#f3f4f6", "#24272d"),
    (_ROLE.Base, _ROLE.ToolTipBase): ("#ffffff", "#1b1d22"),
    (_ROLE.AlternateBase,): ("#f6f7f9", "#21242a"),
    (_ROLE.Button,): ("#f7f8fa", "#30343b"),
    (_ROLE.WindowText, _ROLE.Text, _ROLE.ButtonText, _ROLE.ToolTipText): ("#1d2129", "#e4e7ec"),
    (_ROLE.PlaceholderText,): ("#646b78", "#9aa1ad"),
    (_ROLE.Light,): ("#ffffff", "#454a54"),
    (_ROLE.Midlight,): ("#dde1e6", "#363a42"),
    (_ROLE.Mid,): ("#a4abb6", "#666d79"),
    (_ROLE.Dark, _ROLE.Shadow): ("#8a919c", "#121418"),
    (_ROLE.Highlight, _ROLE.Accent, _ROLE.Link): ("#1c74b4", "#2f86c6"),
    (_ROLE.HighlightedText,): ("#ffffff", "#ffffff"),
}


def apply_theme(name: str) -> None:
    """The name is "light", "dark", or "system"."""
    dark = name == "dark" or (
        name == "system" and QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    )
    palette = QPalette()
    for roles, colours in _COLOURS.items():
        for role in roles:
            palette.setColor(role, QColor(colours[dark]))
    for role in (_ROLE.WindowText, _ROLE.Text, _ROLE.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, palette.color(_ROLE.Mid))
    if QApplication.style().name() != "fusion":  # Native styles ignore parts of a palette.
        QApplication.setStyle("Fusion")
    QApplication.setPalette(palette)
    if dark:  # Fusion outlines a tick box in a darker Window colour, which would hide an empty one.
        palette.setColor(_ROLE.Window, palette.color(_ROLE.PlaceholderText))
        for kind in ("QCheckBox", "QTableView"):
            QApplication.setPalette(palette, kind)  # type: ignore[arg-type]
