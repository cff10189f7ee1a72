"""Compiling the kernels after the start-up. A process of its own keeps Python's lock free for the window."""

import os
import sys
from contextlib import suppress

from PySide6.QtCore import QCoreApplication, QObject, QProcess, Signal

from shimstudio.solver.warm_up import COMPILING_ELSEWHERE

_NICENESS = 5


class BackgroundCompiler(QObject):
    """Runs `shimstudio prepare`. `changed` carries what is being compiled, in words, or "" at the end."""

    changed = Signal(str)

    def __init__(self, application: QCoreApplication) -> None:
        super().__init__(application)
        self._left: list[str] = []
        self._process = QProcess(self)
        self._process.setStandardErrorFile(QProcess.nullDevice())
        self._process.readyReadStandardOutput.connect(self._read)
        self._process.started.connect(self._give_way)
        self._process.finished.connect(self._end)
        self._process.errorOccurred.connect(self._end)
        application.aboutToQuit.connect(self.stop)

    def start(self) -> None:
        from shimstudio.design.preparation import STAGES

        COMPILING_ELSEWHERE.set()
        self._left = list(STAGES)
        self._announce()
        bundled = getattr(sys, "frozen", False)
        self._process.start(sys.executable, ["prepare"] if bundled else ["-m", "shimstudio", "prepare"])

    def stop(self) -> None:
        self._process.kill()
        self._process.waitForFinished()

    def _give_way(self) -> None:
        with suppress(AttributeError, OSError):  # Windows has no such call.
            os.setpriority(os.PRIO_PROCESS, self._process.processId(), _NICENESS)

    def _read(self) -> None:
        while self._process.canReadLine():
            self._process.readLine()
            del self._left[:1]
            COMPILING_ELSEWHERE.clear()  # The first stage is GS.
        self._announce()

    def _end(self) -> None:
        """If it failed, each kernel is compiled on its first use."""
        self._left = []
        COMPILING_ELSEWHERE.clear()
        self._announce()

    def _announce(self) -> None:
        self.changed.emit(f"Compiling {self._left[0]}, once for this computer" if self._left else "")
