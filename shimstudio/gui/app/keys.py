"""Number boxes would keep Ctrl+C and its kin for their own text. The window's commands get them instead."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QWidget

_KEY = QKeySequence.StandardKey


class SharedKeys(QObject):
    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._watch)

    def _watch(self, _old: QWidget | None, new: QWidget | None) -> None:
        if isinstance(new, QAbstractSpinBox) and new.window() is self._window:
            new.installEventFilter(self)

    def eventFilter(self, box: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.ShortcutOverride or not isinstance(event, QKeyEvent):
            return False
        undoing = (event.matches(_KEY.Undo) or event.matches(_KEY.Redo)) and not getattr(
            box, "typed_in", False
        )
        pasting_weights = event.matches(_KEY.Paste) and len(QApplication.clipboard().text().split()) > 1
        editing = any(map(event.matches, (_KEY.Undo, _KEY.Redo, _KEY.Paste, _KEY.Cut, _KEY.SelectAll)))
        # On X11 they also take Ctrl+E, Ctrl+U and more, as Emacs does.
        command = (
            event.modifiers() & Qt.KeyboardModifier.ControlModifier
            and Qt.Key.Key_A <= event.key() <= Qt.Key.Key_Z
        )
        if (command and not editing) or undoing or pasting_weights:
            event.ignore()
            return True
        return False
