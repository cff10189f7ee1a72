"""The readings that a question leaves open, so that they can be looked at before it is answered."""

from collections import deque
from collections.abc import Callable, Iterator

from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio.fields.maps import Dataset
from shimstudio.readers.options import LoadOptions

_MOST_ATTEMPTS = 60


def possible_readings(
    read: Callable[[LoadOptions], Dataset], *starts: LoadOptions
) -> Iterator[tuple[LoadOptions, Dataset]]:
    """Each answer to each question in turn, those with the fewest answers first. One is held at a time."""
    waiting = deque(starts)
    for _ in range(_MOST_ATTEMPTS):
        if not waiting:
            return
        tried = waiting.popleft()
        try:
            yield tried, read(tried)
        except AmbiguousInputError as question:
            waiting.extend(tried.answered(question.option, choice) for choice in question.choices)
        except InputError:
            continue
