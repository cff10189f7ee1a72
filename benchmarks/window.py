"""How fast the real window answers the mouse, beside release 1.2.0. It needs a display."""

import json
import statistics
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from benchmarks.measuring import finish, show
from benchmarks.release import both_versions

_SCRIPT = Path(__file__).with_name("gestures.py")
_ROUNDS = 2
# Each with its name and arguments in that script, and the most that it may take of the release's time.
_GESTURES = {
    "Live: from a move of the brush to both maps": (["brush", "free"], 0.5),
    "The same with phase only": (["brush", "phase only"], 0.5),
    "The same at half the power": (["brush", "half the power"], 0.5),
    "The same with a floor": (["brush", "a floor"], 0.5),
    "Live: from a move of a slider to both maps": (["slider"], 1.0),
    "From a move of the dial to the maps": (["dial"], 1.0),
    "A step to the next slice, over a 256×256×192 image": (["slices"], 1.0),
}


def perform(window: subprocess.Popen, gesture: list[str]) -> list[float]:
    """Return the seconds that each move of a gesture took."""
    assert window.stdin and window.stdout
    print(json.dumps(gesture), file=window.stdin, flush=True)
    return json.loads(window.stdout.readline() or sys.exit(f"A window failed at {gesture}."))


def main() -> None:
    with both_versions() as versions, ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        windows = {
            name: stack.enter_context(version.start(str(_SCRIPT), **pipes))
            for name, version in versions.items()
        }
        for label, (gesture, bound) in _GESTURES.items():
            times: dict[str, list[float]] = {name: [] for name in windows}
            for _ in range(_ROUNDS):
                for name, window in windows.items():
                    times[name] += perform(window, gesture)
            now, release = (1e3 * statistics.median(times[name]) for name in ("now", "release"))
            show(label, now, "ms")
            show(f"  over the release's {release:.3g} ms", now / release, "×", at_most=bound)


if __name__ == "__main__":
    main()
    finish()
