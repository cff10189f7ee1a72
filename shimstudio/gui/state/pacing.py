"""Both methods from one start, slowed down for the eye. This runs on a worker thread."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint, report
from shimstudio.design.designer import Designer
from shimstudio.design.region import Region
from shimstudio.project.project import Project
from shimstudio.solver.gs import Run, Solve

RACERS = ("exact", "inexact")
_FRAME = 1 / 30


@dataclass
class Playback:
    """Written by the GUI thread and read by workers. A run unfolds in `seconds`; 0 is instant."""

    seconds: float = 3.0
    paused: bool = False
    steps_asked: int = 0


class Pacer:
    """Tells one run how far it may go. An `instant` one heeds neither speed nor pause."""

    def __init__(self, playback: Playback, instant: bool = False) -> None:
        self._playback = Playback(0.0) if instant else playback
        self._steps_seen = self._playback.steps_asked
        self._owed, self._last = 0.0, 0.0

    def allowance(self, total: int) -> int:
        """Wait for the next frame, and return the number of steps that belong in it."""
        playback = self._playback
        while True:
            while self._last and time.monotonic() < self._last + _FRAME:
                checkpoint()
                time.sleep(0.004)
            now = time.monotonic()
            elapsed, self._last = min(now - self._last, 3 * _FRAME), now
            if playback.paused:
                asked, self._steps_seen = playback.steps_asked - self._steps_seen, playback.steps_asked
            elif seconds := playback.seconds:
                whole, self._owed = divmod(self._owed + total * elapsed / seconds, 1)
                asked = int(whole)
            else:
                asked = max(total, 1)
            if asked:
                return asked


@dataclass(frozen=True, eq=False)
class Race:
    """The runs so far, and once they have ended each one's resulting x."""

    project: Project
    region: Region
    runs: dict[str, Run]
    total: int
    results: dict[str, Array] | None = None

    @property
    def steps(self) -> int:
        return max(run.steps for run in self.runs.values())

    def x(self, method: str, iteration: int | None = None) -> Array:
        """At an iteration, or else the newest."""
        if iteration is None and self.results is not None:
            return self.results[method]
        run = self.runs[method]
        return run.x[-1 if iteration is None else min(iteration, run.steps)]


def race(project: Project, designer: Designer, start: Array | None, pacer: Pacer) -> Iterator[Race]:
    """Every iteration, in batches of at most 30 a second."""
    x = designer.start(project.settings, start)
    solves = {method: Solve(designer.problem, x, project.settings, method == "inexact") for method in RACERS}
    steps = goal = 0
    while not all(solve.done for solve in solves.values()):
        total = max(solve.total for solve in solves.values())
        if steps >= goal:
            goal = min(total, steps + pacer.allowance(total))
        deadline = time.monotonic() + _FRAME
        while steps < goal and time.monotonic() < deadline:
            count = min(goal - steps, designer.problem.steps_per_call)
            steps += count
            for solve in solves.values():
                solve.advance(count)
        report("Solving", steps, total)
        if not all(solve.done for solve in solves.values()):
            yield Race(
                project, designer.region, {name: solve.record() for name, solve in solves.items()}, total
            )
    ends = {name: designer.conclude(solve) for name, solve in solves.items()}
    runs, results = {name: end[1] for name, end in ends.items()}, {name: end[0] for name, end in ends.items()}
    yield Race(project, designer.region, runs, max(run.steps for run in runs.values()), results)
