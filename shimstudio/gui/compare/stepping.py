"""Stepping through a replay of the race: by iterations, by leaps, or by the two halves of each step."""

from shimstudio._base.errors import InputError
from shimstudio.design.task import Method
from shimstudio.gui.shell.context import Context
from shimstudio.gui.state.selection import Selection

# The first steps change the most, so a clicker stops at each of them.
_EARLY_STOPS, _LATER_STOPS = (0, 1, 2, 3, 5, 10, 20), 7


class Stepper:
    def __init__(self, context: Context) -> None:
        self._selection, self._commands = context.selection, context.commands
        self._display_settings = context.display_settings

    @property
    def _newest(self) -> int:
        return max((run.steps for run in self._selection.runs().values()), default=0)

    @property
    def _now(self) -> int:
        return self._newest if self._selection.iteration is None else self._selection.iteration

    def step(self, forward: bool) -> None:
        if self._commands["slow_steps"].isChecked():
            self._take_half(forward)
        else:
            self._selection.replay(self._now + (1 if forward else -1))

    def leap(self, forward: bool) -> None:
        """Go to the next or the previous of a few stops. After the end comes the start."""
        if self._commands["slow_steps"].isChecked() or not (runs := self._selection.runs()):
            self.step(forward)
            return
        explored = runs[Method.INEXACT].explored
        later = (explored * share // _LATER_STOPS for share in range(1, _LATER_STOPS + 1))
        stops = {stop for stop in (*_EARLY_STOPS, *later, self._newest) if stop <= self._newest}
        ahead, behind = (
            [stop for stop in stops if stop > self._now],
            [stop for stop in stops if stop < self._now],
        )
        self._selection.replay(min(ahead, default=0) if forward else max(behind, default=0))

    def switch_slow_steps(self) -> None:
        if self._commands["slow_steps"].isChecked():
            self._take_half(forward=True)
        elif self._selection.half:
            self._selection.replay(self._selection.iteration)
            self._display_settings.set(mode="magnitude")

    def _take_half(self, forward: bool) -> None:
        """Halves are counted from the start, which is 0. After the last step of both methods comes that."""
        selection = self._selection
        if not (runs := selection.runs()):
            self._commands["slow_steps"].setChecked(False)
            raise InputError("There is no race to step through. Press Run.")
        last = 2 * max(min(runs[Method.INEXACT].explored, self._newest - 1), 0)
        half = 2 * self._now + (selection.half == "phase") + (1 if forward else -1)
        half = 0 if forward and half > last else min(max(half, 0), last)
        selection.replay(half // 2, "phase" if half % 2 else "fit")
        self._display_settings.set(mode="phase" if half % 2 else "magnitude")


def half_text(selection: Selection) -> str:
    """What happens in the half of a step that is on show; empty if there is none."""
    runs, half = selection.runs(), selection.half
    step = (selection.iteration or 0) + (half == "phase")
    if not (half and runs) or step > runs[Method.INEXACT].steps:
        return ""
    if not step:
        return "Both methods begin with this field. Each step has two halves: keep the phase, then fit."
    exact, inexact = runs[Method.EXACT], runs[Method.INEXACT]
    marked = len(inexact.batch(step))
    if half == "phase":
        drawn = f" Inexact GS draws the {marked} marked voxels." if marked else ""
        return f"Step {step}: keep the phase. The aim is now an even field with the phase shown here.{drawn}"
    fits = [f"Step {step}: fit the weights to that aim."]
    for name, run, voxels in (("Exact", exact, 0), ("Inexact", inexact, marked)):
        among = f"only the {voxels} marked" if voxels else f"all {run.rows:,} voxels"
        if step <= run.steps:
            fits.append(f"{name} GS fits {among}: cost {run.costs[step - 1]:.3g} → {run.costs[step]:.3g}.")
    return " ".join(fits)
