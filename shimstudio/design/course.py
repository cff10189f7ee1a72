"""A design in progress. The caller owns the loop, and so can pace, show and stop it."""

from collections.abc import Iterator
from typing import Generic, Protocol, TypeVar

from shimstudio.solver.gs import Run

Result = TypeVar("Result", covariant=True)


class Course(Protocol[Result]):
    """`total` is the expected number of steps, and `stride` as many as take a moment."""

    stride: int

    @property
    def total(self) -> int: ...

    @property
    def done(self) -> bool: ...

    def advance(self, steps: int) -> None: ...

    def now(self) -> tuple[Result, Run | None]:
        """The design so far, and where they are recorded its iterates, as weights."""


class Improvements(Generic[Result]):
    """The course of a search that yields each better design."""

    stride = 1

    def __init__(self, designs: Iterator[Result], expected: int) -> None:
        self._designs = designs
        self._latest = next(designs)
        self.total = expected
        self.done = False

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            better = next(self._designs, None)
            self.done = better is None
            self._latest = better or self._latest

    def now(self) -> tuple[Result, None]:
        return self._latest, None
