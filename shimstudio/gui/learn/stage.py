"""What a lesson may do to the window, and read from it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from shimstudio._base.errors import InputError
from shimstudio.analysis.metrics import Metrics
from shimstudio.design.pulses.pulse import Pulse
from shimstudio.design.settings import Limits, SpokesSettings
from shimstudio.gui.files.documents import SHOWCASE
from shimstudio.writers.figure import METHOD_NAMES

if TYPE_CHECKING:
    from shimstudio.gui.app.window import MainWindow


class Stage:
    def __init__(self, window: "MainWindow") -> None:
        self._window = window

    def perform(self, act: Callable[["Stage"], object]) -> None:
        """What a lesson changes is not the user's work, and so needs no saving."""
        workspace = self._window.workspace
        modified = workspace.modified
        self._window.commands.attempt(lambda: act(self))
        workspace.mark_saved(workspace.path, modified)

    def show_tab(self, name: str) -> None:
        self._window.tabs.show_tab(name)

    def _prepare(self, tab: str, live: bool = False, **changes: Any) -> None:
        window = self._window
        window.switch("live", False)
        window.switch("pause", False)
        where = window.workspace.project.dataset.central_slice()
        window.workspace.change(
            settings=SHOWCASE, limits=Limits(), start_from_hand=False, whole_roi=False, where=where, **changes
        )
        window.link.reset()
        self.show_tab(tab)
        window.switch("live", live)

    def compare(
        self, instant: bool = False, live: bool = False, view: str = "magnitude", page: str = "Cost"
    ) -> None:
        self._prepare("Compare", live)
        self._window.commands[f"view.{view}"].trigger()
        self._show_page(page)
        self._window.display.show(0, "start")
        self._window.comparison.run(instant)

    def _show_page(self, title: str) -> None:
        pages = self._window.tabs.compare.pages
        pages.setCurrentIndex([pages.tabText(index) for index in range(pages.count())].index(title))

    def by_hand(self, preset: str, beside_solvers: bool = False) -> None:
        if beside_solvers:
            self.compare(instant=True)
        self.show_tab("Compare")
        self._window.hand.preset(preset)
        self._window.display.show(0, "hand")

    def inspect_centre(self) -> None:
        rows, columns = self._window.link.layout.shape
        self._window.commands["tool.inspect"].trigger()
        self._show_page("Nulls")
        self._window.editor.inspect((rows // 2, columns // 2))

    def replay_minibatch(self) -> None:
        comparison = self._window.comparison
        if comparison.race is None or not len(steps := comparison.race.runs["inexact"].minibatch_steps):
            raise InputError("The run has not reached a minibatch step yet. Go back, and let it run.")
        comparison.replay(int(steps[len(steps) // 4]))

    def two_spokes(self) -> None:
        self._prepare("Pulse", spokes=SpokesSettings(spokes=2))
        self._window.pulses.set_kind("spokes")
        self._window.pulses.run()

    def metrics(self, key: str) -> Metrics:
        scene = self._window.display.scene
        found = [shown.metrics for shown in scene.shown if shown.key == key] if scene else []
        metrics = scene.hand if scene and key == "hand" else next(iter(found), None)
        if metrics is None:
            raise InputError(f"{METHOD_NAMES[key]} is not on the screen. Press Run, and ask again.")
        return metrics

    def pulse(self) -> Pulse:
        return self._window.pulses.pulse()
