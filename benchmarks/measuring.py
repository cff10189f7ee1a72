"""Timing, and printing figures beside their goals."""

import statistics
import sys
import time
from collections.abc import Callable, Mapping
from typing import NoReturn

_missed: list[str] = []


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(works: Mapping[str, Callable[[], object]], rounds: int, repeats: int = 1) -> dict[str, float]:
    """Seconds for each, after a warm-up. They take turns of `repeats` calls, so a slow spell hits all."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(rounds + 1):
        for name, work in works.items():
            times[name] += [seconds(work) for _ in range(repeats)]
    return {name: statistics.median(each[repeats:]) for name, each in times.items()}


def peak_memory() -> int:
    """The most bytes that this process has held. Unix only."""
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def show(
    label: str, value: float, unit: str = "", at_least: float | None = None, at_most: float | None = None
) -> None:
    verdict = ""
    if at_least is not None or at_most is not None:
        met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
        goal = f"at least {at_least:g}" if at_most is None else f"at most {at_most:g}"
        verdict = f"{'met' if met else 'MISSED'}: {goal}"
        if not met:
            _missed.append(label)
    print(f"{label:<68}{value:>10.4g} {unit:<9}{verdict}", flush=True)


def finish() -> NoReturn:
    sys.exit(1 if _missed else 0)
