"""The panels of the sidebar and the toolbar, by name."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget


class Panels(dict[str, QWidget]):
    """Holds the panels that have been built. One that was added is built when it is first asked for.

    It then waits, hidden, in the widget `home`. A panel must start from the project as it is by then.
    """

    def __init__(self) -> None:
        super().__init__()
        self.home: QWidget | None = None
        self._builders: dict[str, Callable[[], QWidget]] = {}

    def add(self, name: str, build: Callable[[], QWidget]) -> None:
        self._builders[name] = build

    def __missing__(self, name: str) -> QWidget:
        panel = self[name] = self._builders[name]()
        panel.setParent(self.home)
        panel.hide()
        return panel

    def build_all(self) -> list[QWidget]:
        return [self[name] for name in self._builders]
