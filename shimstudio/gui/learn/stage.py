"""What a lesson may do to the window, and read from it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from shimstudio._base.errors import InputError
from shimstudio.design import alternatives, run
from shimstudio.design.design import Choice
from shimstudio.design.kinds import SHIM, kind_of
from shimstudio.design.kt_points.settings import KtSettings
from shimstudio.design.result import Result
from shimstudio.design.spokes import SpokesSettings
from shimstudio.design.task import Aim, Method
from shimstudio.evaluation.metrics import Metrics
from shimstudio.fields.geometry import Slice
from shimstudio.gui.learn.pointer import Pointer
from shimstudio.gui.shell.context import Context
from shimstudio.gui.state.selection import EXACT, INEXACT, RACE_CARDS
from shimstudio.gui.state.showcase import SHOWCASE, SHOWCASE_SLICE
from shimstudio.project.project import USUAL_LIMITS, Project
from shimstudio.simulate.anatomy import field_series
from shimstudio.solver.settings import Settings

_Found = TypeVar("_Found")
_PINNED = "This lesson speaks of this one slice. Press End lesson to look at the others."


class Stage:
    def __init__(self, context: Context) -> None:
        self._context, self._selection, self._commands = context, context.selection, context.commands

        self.pointer = Pointer(context.window)
        self._pointed = ""
        self._whole_head: tuple[Project, Sequence[str | Path]] | None = None  # While one slice stands in.
        self.changing_maps = False
        # That hides the panels, and the control must come back.
        context.commands["present"].toggled.connect(
            lambda: QTimer.singleShot(0, self.pointer, lambda: self.point_at(self._pointed))
        )

    def point_at(self, name: str) -> None:
        """At the control of that name; with none, at nothing."""
        if name:
            self._context.panels.build_all()
        self._pointed, widgets = name, self._context.window.findChildren(QWidget) if name else []
        named = [each for each in widgets if name in (each.accessibleName(), each.objectName())]
        self.pointer.point_at(max(named, key=QWidget.isVisible, default=None))

    def perform(self, act: Callable[["Stage"], object]) -> None:
        """What a lesson changes is not the user's work, and so needs no saving."""
        workspace = self._context.workspace
        modified, workspace.in_lesson = workspace.modified, True
        self._context.tabs.frame.restore()
        self._commands.switch("fold_plots", False)
        self._commands.attempt(lambda: act(self))
        workspace.mark_saved(workspace.path, modified)
        workspace.pinned = "" if self._selection.task.scope is None else _PINNED

    def leave(self) -> None:
        self._context.workspace.in_lesson = False
        self._context.workspace.pinned = ""
        self.point_at("")

    def bring_back_head(self) -> None:
        """Open the whole head again after `field_strength`, unless the user has worked on the slice."""
        whole_head, self._whole_head = self._whole_head, None
        if whole_head is not None and not self._context.workspace.modified:
            self._open(*whole_head)

    def forget_head(self) -> None:
        self._whole_head = None

    def _open(self, project: Project, sources: Sequence[str | Path] = ()) -> None:
        self.changing_maps = True
        try:
            self._context.workspace.open(project, None, sources)
        finally:
            self.changing_maps = False

    def field_strength(self, tesla: float) -> None:
        """Show one slice of the head at this field strength: in CP mode, and shimmed from there."""
        workspace = self._context.workspace
        self._whole_head = self._whole_head or (workspace.project, workspace.sources)
        head = self._whole_head[0]
        self._open(Project.of(field_series.slice_at(tesla, replace(head.dataset, underlay=head.underlay))))
        self.compare(instant=True, settings=Settings(), where=Slice(0))

    def cov_by_field_strength(self) -> dict[float, tuple[float, float]]:
        """The CoV of CP and of inexact GS on that slice, as `field_strength` shows them."""
        assert self._whole_head is not None
        found = {}
        for tesla in field_series.EXAMPLES:
            task = Project.of(field_series.slice_at(tesla, self._whole_head[0].dataset)).task()
            cp, shim = (run.design(task, method)[0].parts[0] for method in (Method.CP, Method.INEXACT))
            found[tesla] = cp.metrics.cov, shim.metrics.cov
        return found

    def show_tab(self, name: str) -> None:
        self._context.tabs.show_tab(name)

    def _prepare(self, tab: str, live: bool = False, **changes: Any) -> None:
        workspace = self._context.workspace
        self.show_tab(tab)
        self._commands.switch("live", False)
        self._commands.switch("pause", False)
        usual: dict[str, Any] = {
            "settings": SHOWCASE,
            "limits": USUAL_LIMITS,
            "floor_for_best_only": True,
            "whole_roi": False,
            "aim": Aim(),
            "where": SHOWCASE_SLICE,
        }
        workspace.change(start_from_hand=False, **usual | changes)
        self._context.link.reset()
        self._commands.switch("live", live)

    def compare(
        self,
        instant: bool = False,
        live: bool = False,
        view: str = "magnitude",
        page: str = "Cost",
        **changes: Any,
    ) -> None:
        self._prepare("Race", live, **changes)
        self._commands[f"view.{view}"].trigger()
        self._context.views.put("compare page", page)
        # The page of nulls explains the selected map, and exact GS has the null.
        self._selection.arrange(RACE_CARDS, EXACT if page == "Nulls" else INEXACT)
        self._context.solvers.run(SHIM, instant)

    def minima(self) -> None:
        self._prepare("Race", settings=replace(SHOWCASE, beta=0.01))
        self._commands["view.magnitude"].trigger()
        self._context.views.put("compare page", "Minima")
        self._context.solvers.run(SHIM, instant=True)

    def best_shim(self) -> None:
        self.compare(instant=True)
        self._context.solvers.find_best(SHIM)

    def best_by_modes(self) -> list[Metrics]:
        """The figures of Best on the slice on show, with one mode and with two."""
        task = self._context.workspace.project.task()
        found = self._search(lambda: [run.design(replace(task, modes=m), Method.BEST)[0] for m in (1, 2)])
        return [each.parts[0].metrics for each in found]

    def price_of_no_null(self) -> str:
        task, cache = self._context.workspace.project.task(), self._selection.cache
        return alternatives.price_of_no_null(
            self._search(lambda: alternatives.minima(task, cache.region(task)))
        )

    def _search(self, work: Callable[[], _Found]) -> _Found:
        if (found := self._context.waiter.wait("Searching", work)) is None:
            raise InputError("The search was stopped. Ask again.")
        return found

    def by_hand(self, preset: str, beside_solvers: bool = False) -> None:
        if beside_solvers:
            self.compare(instant=True)
        self.show_tab("Race" if beside_solvers else "Hand")
        self._commands[f"preset.{preset}"].trigger()

    def inspect_centre(self) -> None:
        rows, columns = self._context.link.layout.shape
        self._commands["tool.inspect"].trigger()
        self._context.views.put("compare page", "Nulls")
        self._context.link.inspect((rows // 2, columns // 2))

    def replay_minibatch(self) -> None:
        inexact = self._selection.runs().get(Method.INEXACT)
        if inexact is None or not len(steps := inexact.minibatch_steps):
            raise InputError("The run has not reached a minibatch step yet. Go back, and let it run.")
        self._selection.replay(int(steps[len(steps) // 4]))

    def two_spokes(self) -> None:
        self._run_pulse(SpokesSettings(spokes=2))
        self.pulse_page("Design")

    def whole_head_shim(self) -> None:
        self._prepare("Design", whole_roi=True)
        self._commands["view.magnitude"].trigger()
        self._selection.turn_to([SHIM])
        self._context.tabs.show_planes(True)
        self._context.solvers.find_best(SHIM)

    def kt_points(self) -> None:
        self._run_pulse(KtSettings())
        self.pulse_page("Volume")

    def _run_pulse(self, settings: object) -> None:
        self._prepare("Pulse", kind_settings=settings)
        self._context.solvers.run(kind_of(settings))

    def pulse_page(self, title: str) -> None:
        self.show_tab("Pulse")
        self._context.views.put("pulse page", title)

    def static_cov(self) -> float:
        """The CoV of the best static shim, in place of the selected kT-points."""
        design, cache = self._selection.design(), self._selection.cache
        if not design.task.kind.volumetric:
            raise InputError("No kT-points are selected. Choose them in Scanner ▸ Design, and ask again.")
        return self._search(lambda: cache.static_pulses(design.task))[1].metrics.cov

    def metrics(self, method: str) -> Metrics:
        """The figures of a shim, on the ROI on screen."""
        project, cache, choice = (
            self._context.workspace.project,
            self._selection.cache,
            Choice(Method(method)),
        )
        design = cache.resolve(project, choice, self._selection.iteration)
        if design is None:
            raise InputError(
                f"{self._selection.name(choice)} is not on the screen. Press Run, and ask again."
            )
        return design.parts[0].metrics

    def pulse(self) -> Result:
        if not self._selection.kind.pulsed:
            raise InputError("No pulse is selected. Choose one in Scanner ▸ Design, and ask again.")
        return self._selection.design().parts[0]
