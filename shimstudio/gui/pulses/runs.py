"""The pulses that the solvers have made for the slice on show."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from PySide6.QtCore import QObject, Signal

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.pulses.pulse import Pulse, excited_slice, flip_map
from shimstudio.design.pulses.spectral import SpectralDesigner
from shimstudio.design.pulses.spokes import SpokesDesigner
from shimstudio.design.region import Region
from shimstudio.gui.compare.display import KEPT
from shimstudio.gui.compare.runs import LIVE_PATIENCE
from shimstudio.gui.hand.actions import unused_name
from shimstudio.gui.state.jobs import Jobs
from shimstudio.gui.state.pacing import RACERS, Pacer, Playback, race
from shimstudio.gui.state.workspace import Workspace
from shimstudio.project.project import KeptPulse, Project
from shimstudio.solver.warm_up import warm_up
from shimstudio.writers.figure import METHOD_NAMES

KINDS = {"spokes": "Spokes", "spsp": "Spectral-spatial"}
_STEPS_PER_SPOKE = 25  # About; it only sets the pace.
_INPUTS = {"roi", "b0", "settings", "target", "spokes", "spectral", "hardware"}


@dataclass(frozen=True, eq=False)
class Designed:
    """A pulse with its flip-angle maps of water and, for a spectral-spatial one, fat."""

    pulse: Pulse
    maps: list[Array] = field(repr=False)

    @classmethod
    def of(cls, pulse: Pulse, project: Project) -> "Designed":
        frequencies = [0.0] if pulse.fat_shift is None else [0.0, pulse.fat_shift]
        return cls(pulse, [flip_map(pulse, project.dataset, project.where, hertz) for hertz in frequencies])


def _region(project: Project) -> Region:
    region = Region(project.dataset, project.where, project.target)
    warm_up()
    return region


def _spokes(project: Project, region: Region, method: str) -> SpokesDesigner:
    return SpokesDesigner(region, project.spokes, project.hardware, project.settings, method)


def _spectral(project: Project, region: Region) -> SpectralDesigner:
    return SpectralDesigner(region, project.settings.beta, project.spectral, project.hardware)


def _stream_spokes(project: Project, pacer: Pacer) -> Iterator[dict[str, Pulse]]:
    region = _region(project)
    streams = {method: _spokes(project, region, method).steps() for method in RACERS}
    pulses = {
        "cp": _spokes(project, region, "exact").cp(),
        **{name: next(each) for name, each in streams.items()},
    }
    yield dict(pulses)
    while streams:
        for _ in range(min(pacer.allowance(_STEPS_PER_SPOKE * (project.spokes.spokes - 1)), 4)):
            for method, stream in list(streams.items()):
                if (pulse := next(stream, None)) is None:
                    del streams[method]
                else:
                    pulses[method] = pulse
        yield dict(pulses)


def _stream_spectral(project: Project, pacer: Pacer) -> Iterator[dict[str, Pulse]]:
    designer = _spectral(project, _region(project))
    binomial = designer.design("cp", project.settings)
    for now in race(project, designer, None, pacer):
        pulses = {m: designer.pulse(now.x(m), now.runs[m].costs, m, project.settings.seed) for m in RACERS}
        yield {"cp": binomial, **pulses}


class PulseDesign(QObject):
    """`selected` is the key in `designs` that is plotted, played, kept and exported."""

    changed = Signal()

    def __init__(self, workspace: Workspace, jobs: Jobs, playback: Playback) -> None:
        super().__init__(workspace)
        self._workspace, self._playback = workspace, playback
        self._lane, self._side_lane = jobs.lane("Designing pulses"), jobs.lane("Designing pulses")
        self.kind, self.selected = "spokes", "inexact"
        self.designs: dict[str, Designed] = {}
        self.live = self.outdated = False
        self.refusal = ""
        workspace.changed.connect(self._follow)

    @property
    def running(self) -> bool:
        return self._lane.busy

    def name(self, key: str) -> str:
        if key == "cp":
            return "CP, one spoke" if self.kind == "spokes" else "Binomial in CP"
        return METHOD_NAMES.get(key, key.removeprefix(KEPT))

    def pulse(self) -> Pulse:
        if self.selected not in self.designs:
            raise InputError("There is no pulse yet. Press Run in the Pulse tab.")
        return self.designs[self.selected].pulse

    def set_kind(self, kind: str) -> None:
        if kind != self.kind:
            self.kind = kind
            self._clear()

    def select(self, key: str) -> None:
        """A kept pulse takes the window to its slice."""
        if key.startswith(KEPT):
            pulse = next(kept.pulse for kept in self._workspace.project.pulses if KEPT + kept.name == key)
            self.set_kind(pulse.kind)
            self._workspace.change(where=excited_slice(pulse, self._workspace.project.dataset))
            self.designs[key] = Designed.of(pulse, self._workspace.project)
        self.selected = key
        self.changed.emit()

    def run(self, instant: bool = False, patience: float = 0.0) -> None:
        project, pacer = self._workspace.project, Pacer(self._playback, instant)
        stream = _stream_spokes if self.kind == "spokes" else _stream_spectral

        def work() -> Iterator[dict[str, Designed]]:
            for pulses in stream(project, pacer):
                yield {key: Designed.of(pulse, project) for key, pulse in pulses.items()}

        self._side_lane.cancel()
        self.designs.pop("best", None)
        self.selected = self.selected if self.selected in RACERS else "inexact"
        self.outdated, self.refusal = False, ""
        self._lane.stream(work, self._take, self._refuse, patience)
        self.changed.emit()

    def find_best(self) -> None:
        project, kind = self._workspace.project, self.kind

        def work() -> Designed:
            if kind == "spokes":
                return Designed.of(_spokes(project, _region(project), "best").design(), project)
            return Designed.of(_spectral(project, _region(project)).design("best", project.settings), project)

        self._side_lane.submit(work, lambda designed: self._take({"best": designed}, "best"))

    def move_spoke(self, index: int, position: Array) -> None:
        """Solve the selected pulse again with one spoke elsewhere. A kept one is copied to Best."""
        project, pulse = self._workspace.project, self.pulse()
        key = self.selected if self.selected in RACERS else "best"
        k = np.where(np.arange(len(pulse.k))[:, None] == index, position, pulse.k)

        def work() -> Designed:
            return Designed.of(_spokes(project, _region(project), key).at_positions(pulse, k), project)

        self._lane.cancel()
        self._side_lane.submit(
            work, lambda designed: self._take({key: designed}, key), patience=LIVE_PATIENCE
        )

    def keep(self) -> None:
        pulse, kept = self.pulse(), self._workspace.project.pulses
        wanted = f"{len(pulse.k)} spokes" if pulse.kind == "spokes" else "Water"
        name = unused_name(
            f"{wanted}, {METHOD_NAMES[pulse.method]}, slice {pulse.slice}", {k.name for k in kept}
        )
        self._workspace.edit("keep a pulse", pulses=(*kept, KeptPulse(name, pulse)))

    def discard(self) -> None:
        kept = self._workspace.project.pulses
        self._workspace.edit(
            "remove a pulse", pulses=tuple(k for k in kept if KEPT + k.name != self.selected)
        )

    def _take(self, designs: dict[str, Designed], selected: str | None = None) -> None:
        self.designs |= designs
        self.selected = selected or self.selected
        self.changed.emit()

    def _refuse(self, error: InputError) -> None:
        self._clear(str(error))

    def _clear(self, refusal: str = "") -> None:
        self._lane.cancel()
        self._side_lane.cancel()
        self.designs, self.selected, self.outdated, self.refusal = {}, "inexact", False, refusal
        self.changed.emit()

    def _follow(self, names: frozenset[str]) -> None:
        if names & {"maps", "where"}:
            self._clear()
        if "pulses" in names:
            kept = {KEPT + each.name for each in self._workspace.project.pulses}
            self.designs = {k: d for k, d in self.designs.items() if k in kept or not k.startswith(KEPT)}
            self.selected = self.selected if self.selected in self.designs else "inexact"
        if self.live and names & {"where", *_INPUTS}:
            self.run(instant=True, patience=LIVE_PATIENCE)
        elif names == {"hardware"} and not self.running and not self.outdated and self.designs:
            self._refit()
        elif names & _INPUTS:
            self._lane.cancel()
            self._side_lane.cancel()
            self.outdated, self.refusal = bool(self.designs), ""
        self.changed.emit()

    def _refit(self) -> None:
        """New hardware settings keep the design; only the spokes' spacing, and with it B0's effect, moves."""
        project = self._workspace.project
        pulses = {key: each.pulse for key, each in self.designs.items() if not key.startswith(KEPT)}

        def refit(key: str, pulse: Pulse) -> Designed:
            if pulse.kind == "spokes" and key != "cp":
                pulse = _spokes(project, _region(project), key).at_positions(pulse, pulse.k)
            return Designed.of(replace(pulse, hardware=project.hardware), project)

        self._side_lane.submit(
            lambda: {key: refit(key, p) for key, p in pulses.items()}, self._take, self._refuse
        )
