"""Running a study's tasks on any executor, and keeping what comes back."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import core_count, ordered_map, report, thread_pool
from shimstudio.studies.journal import Journal
from shimstudio.studies.plan import Study
from shimstudio.writers import figure_writer
from shimstudio.writers.figure import Figure
from shimstudio.writers.spreadsheet import write_csv

# Tasks in flight on an executor of unknown size.
_CLUSTER_WINDOW = 256


class StudyResult:
    """The rows of a study so far."""

    def __init__(self, study: Study, blocks: list[Array], total: int) -> None:
        self._study, self._blocks, self._count = study, blocks, len(blocks)
        self.complete = self._count == total

    @property
    def rows(self) -> Array:
        """A record array; its field names are the columns of the CSV."""
        values = np.concatenate(self._blocks[: self._count])
        return values.view([(column, float) for column in self._study.columns])[:, 0]

    @property
    def summary(self) -> dict[str, float | None]:
        """The figures that bear on the published finding."""
        return {key: _plain(value) for key, value in self._study.summary(self.rows).items()}

    def save(self, path: str | Path) -> None:
        """Write the rows to a .csv, or the figure to a .png or .svg."""
        path = Path(path)
        if path.suffix.lower() == ".csv":
            rows = ([*row, self._study.subject] for row in plain_rows(self))
            write_csv(path, (*self._study.columns, "maps"), rows)
        else:
            figure_writer.write_figure(path, figure_of(self))


def figure_of(result: StudyResult) -> Figure:
    study = result._study
    caption = f"{study.title}: {study.subject}, seed {study.plan.settings.seed}"
    return Figure(study.panels(result.rows), caption + ("" if result.complete else " (unfinished)"))


def plain_rows(result: StudyResult) -> Iterator[list[float | None]]:
    return ([_plain(value) for value in row.tolist()] for row in result.rows)


def summary_lines(summary: dict[str, float | None]) -> list[str]:
    texts = {key: "too few samples" if value is None else f"{value:.4g}" for key, value in summary.items()}
    return [f"{key.replace('_', ' ')}: {text}" for key, text in texts.items()]


def _plain(value: float | None) -> float | None:
    return None if value is None else int(value) if float(value).is_integer() else float(value)


def _call(kind: type[Study], task: tuple[Any, ...]) -> Array:
    return np.array(kind.run(*task), float)


def run(study: Study, executor: Executor | None = None) -> Iterator[StudyResult]:
    """Yields after every task. What an interrupted run of the same plan finished is not done again."""
    journal, total = Journal(study), sum(1 for _ in study.tasks())
    blocks = list(journal.replay())[:total]
    if blocks:
        yield StudyResult(study, blocks, total)
    report(study.title, len(blocks), total)
    with ExitStack() as stack:
        window = 2 * core_count() if executor is None else _CLUSTER_WINDOW
        pool = executor or stack.enter_context(thread_pool())
        remaining = itertools.islice(study.tasks(), len(blocks), None)
        for block in stack.enter_context(
            closing(ordered_map(pool, partial(_call, type(study)), remaining, window))
        ):
            journal.append(len(blocks), block)
            blocks.append(block)
            yield StudyResult(study, blocks, total)
            report(study.title, len(blocks), total)
    journal.discard()


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The workers of a Dask scheduler. They need this same version of ShimStudio."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs Dask. In the source folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, and that it runs."
        ) from error
    with client:
        yield client.get_executor(pure=False)
