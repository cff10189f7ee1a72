"""Python's cycle collector, run on the GUI thread alone."""

import gc

from PySide6.QtCore import QObject, QTimer

_YOUNG_LIMIT = 2000
_ROUNDS_BETWEEN_FULL = 40


class Collector(QObject):
    """A full collection walks all that Numba and SciPy have loaded, which stalls the window visibly. So it
    is rare, and waits for a moment in which hardly anything is being allocated.
    """

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        gc.disable()
        self._rounds, self._young = 0, 0
        timer = QTimer(self, interval=250)
        timer.timeout.connect(self._collect)
        timer.start()

    def _collect(self) -> None:
        young, before = gc.get_count()[0], self._young
        if self._rounds >= _ROUNDS_BETWEEN_FULL and (
            abs(young - before) < 5 or self._rounds > 20 * _ROUNDS_BETWEEN_FULL
        ):
            gc.collect()
            self._rounds = 0
        elif young > _YOUNG_LIMIT:
            gc.collect(0)
            self._rounds += 1
        self._young = gc.get_count()[0]
