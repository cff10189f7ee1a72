"""The start-up of the program. While it lasts, whatever would delay the first map waits."""

import threading
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer
from shiboken6 import isValid

from shimstudio._base.jobs import checkpoint

_over = threading.Event()
_over.set()  # Only a launch has a start-up; further windows have none.
_waiting: list[tuple[QObject, Callable[[], object]]] = []


def begin() -> None:
    _over.clear()


def end() -> None:
    """Do what has waited, each action in its own turn of the event loop, and then let the workers go."""
    if not _waiting:
        _over.set()
        return
    QTimer.singleShot(1, end)
    owner, action = _waiting.pop(0)
    if isValid(owner):
        action()


def when_over(owner: QObject, action: Callable[[], object]) -> None:
    """Act now, or else at the end of the start-up, on the GUI thread and if `owner` still exists."""
    if _over.is_set():
        action()
    else:
        _waiting.append((owner, action))


def wait() -> None:
    """Hold up a worker until the end of the start-up. It can be cancelled meanwhile."""
    while not _over.wait(0.01):
        checkpoint()
