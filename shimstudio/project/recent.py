"""Small caches of what was asked for last."""

import copy
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Generic, TypeVar

from shimstudio.design.task import Task
from shimstudio.evaluation.region import Region, region_inputs

Value = TypeVar("Value")


class LruCache(Generic[Value]):
    """The last few values that were asked for. Two threads may both make one; neither waits."""

    def __init__(self, count: int) -> None:
        self._count, self._lock = count, Lock()
        self._values: dict[Hashable, Value] = {}

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        value = self._values.get(key)
        if value is None:
            value = make()
        self.put(key, value)
        return value

    def put(self, key: Hashable, value: Value) -> None:
        with self._lock:
            self._values.pop(key, None)
            self._values[key] = value
            if len(self._values) > self._count:
                del self._values[next(iter(self._values))]

    def clear(self) -> None:
        with self._lock:
            self._values.clear()


class RegionCache(LruCache[Region]):
    """The regions of the last two tasks."""

    def __init__(self) -> None:
        super().__init__(2)

    def of(self, task: Task) -> Region:
        """Its rows may be those of an earlier task, but its dataset is always that of this one."""
        key = *region_inputs(task.dataset, task.scope).values(), task.own_target
        region = self.get(key, task.region)
        if region.dataset is not task.dataset:
            region = copy.copy(region)
            region.dataset, region.stacks = task.dataset, {}
            self.put(key, region)
        return region
