"""The building blocks of the project file's schema: each turns a value into JSON, and back."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.messages import Message, SettingName
from shimstudio._base.settings import is_set
from shimstudio.project.recent import RegionCache

# Smaller arrays are laid end to end, as an archive with thousands of members is slow to open.
_MOST_PACKED_BYTES = 2**16


class Encoder:
    """Collects what lies outside the tree of JSON: arrays, and records that several others refer to."""

    def __init__(self) -> None:
        self.shared: dict[str, list[Any]] = defaultdict(list)
        self._arrays: dict[str, Array] = {}
        self._packs: dict[str, list[Array]] = defaultdict(list)
        self._packed: dict[str, int] = defaultdict(int)
        self._seen: dict[int, tuple[object, Any]] = {}

    def once(self, value: object, write: Callable[[], Any]) -> Any:
        if id(value) not in self._seen:
            self._seen[id(value)] = value, write()
        return self._seen[id(value)][1]

    def array(self, array: Array) -> dict[str, Any]:
        kind = array.dtype.name
        if array.nbytes > _MOST_PACKED_BYTES:
            name = f"array.{len(self._arrays)}"
            self._arrays[name] = array
            return {"array": name, "type": kind}
        name, at = f"packed.{kind}", self._packed[kind]
        self._packs[name].append(array.ravel())
        self._packed[kind] += array.size
        return {"array": name, "type": kind, "at": at, "shape": list(array.shape)}

    def arrays(self) -> dict[str, Array]:
        return self._arrays | {name: np.concatenate(parts) for name, parts in self._packs.items()}


class Decoder:
    """Reads what an `Encoder` collected. What was one object is one again, which keeps equal tasks equal."""

    def __init__(self, shared: Mapping[str, list[Any]], read_array: Callable[[str, np.dtype], Array]) -> None:
        self.shared, self._read_array = shared, read_array
        self._made: dict[object, Any] = {}
        self.regions = RegionCache()
        # For a file of an older format: what corrects each record of a class as it is read.
        self.migrations: dict[type, Callable[[Any], Any]] = {}

    def once(self, key: object, read: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = read()
        return self._made[key]

    def array(self, stored: Mapping[str, Any]) -> Array:
        name = stored["array"]
        whole = self.once(name, lambda: self._read_array(name, np.dtype(stored["type"])))
        if "at" not in stored:
            return whole
        at, shape = stored["at"], tuple(stored["shape"])
        return self.once(
            (name, at, shape), lambda: whole[at : at + np.prod(shape, dtype=int)].reshape(shape).copy()
        )


class Codec(Protocol):
    def write(self, value: Any, out: Encoder) -> Any: ...

    def read(self, stored: Any, source: Decoder) -> Any: ...


@dataclass(frozen=True)
class Plain:
    """A number, a truth value or a text, also as a member of an enumeration."""

    kind: type

    def write(self, value: Any, out: Encoder) -> Any:
        return self.kind(value)

    def read(self, stored: Any, source: Decoder) -> Any:
        wanted: Any = str if issubclass(self.kind, str) else int | float if self.kind is float else self.kind
        if not isinstance(stored, wanted):
            raise TypeError(f"{stored!r} is no {self.kind.__name__}")
        return self.kind(stored)


class Text:
    """A string. One that names settings is a list, in which each setting is an object."""

    def write(self, value: Any, out: Encoder) -> Any:
        if not (isinstance(value, Message) and value.settings):
            return str(value)
        return [{"setting": part.name} if isinstance(part, SettingName) else part for part in value.parts]

    def read(self, stored: Any, source: Decoder) -> Any:
        if not isinstance(stored, list):
            return Plain(str).read(stored, source)
        return Message(*(SettingName(part["setting"]) if isinstance(part, dict) else part for part in stored))


class Either:
    """A setting that is a text, a number or a list of numbers. Its group checks it."""

    def write(self, value: Any, out: Encoder) -> Any:
        return value if isinstance(value, str | tuple) else int(value)

    def read(self, stored: Any, source: Decoder) -> Any:
        return stored


class Values:
    """Settings by name, or groups of them by name. They are checked as they are resolved."""

    def write(self, value: Any, out: Encoder) -> Any:
        if isinstance(value, Mapping):
            return {name: self.write(own, out) for name, own in value.items()}
        return value.item() if isinstance(value, np.generic) else value

    def read(self, stored: Any, source: Decoder) -> Any:
        return dict(stored)


class ArrayCodec:
    def write(self, value: Any, out: Encoder) -> Any:
        return out.once(value, lambda: out.array(value))

    def read(self, stored: Any, source: Decoder) -> Any:
        return source.array(stored)


class ChannelWeight:
    """A channel and its complex weight, as three numbers."""

    def write(self, value: Any, out: Encoder) -> Any:
        return [int(value[0]), value[1].real, value[1].imag]

    def read(self, stored: Any, source: Decoder) -> Any:
        channel, real, imaginary = stored
        return int(channel), complex(real, imaginary)


@dataclass(frozen=True)
class Maybe:
    codec: Codec

    def write(self, value: Any, out: Encoder) -> Any:
        return self.codec.write(value, out) if is_set(value) else None

    def read(self, stored: Any, source: Decoder) -> Any:
        return None if stored is None else self.codec.read(stored, source)


@dataclass(frozen=True)
class Many:
    codec: Codec
    container: Callable[[Any], Any] = tuple

    def write(self, value: Any, out: Encoder) -> Any:
        return [self.codec.write(each, out) for each in value]

    def read(self, stored: Any, source: Decoder) -> Any:
        return self.container(self.codec.read(each, source) for each in stored)


@dataclass(frozen=True)
class Record:
    """A dataclass, with a key for each field. A key that a file lacks takes the field's default.

    With a `pool`, each object is written once, into the list of that name, and referred to by its number.
    """

    kind: type
    keys: Mapping[str, Any]  # Each with its codec.
    pool: str = ""

    def write(self, value: Any, out: Encoder) -> Any:
        def spelled() -> dict[str, Any]:
            return {key: codec.write(getattr(value, key), out) for key, codec in self.keys.items()}

        def pooled() -> int:
            out.shared[self.pool].append(spelled())
            return len(out.shared[self.pool]) - 1

        return out.once(value, pooled) if self.pool else spelled()

    def read(self, stored: Any, source: Decoder) -> Any:
        if self.pool and isinstance(stored, int):
            spelled = dict(source.shared[self.pool][stored])
            return source.once((self.pool, stored), lambda: self.read(spelled, source))
        value = self.kind(**{key: self.keys[key].read(each, source) for key, each in stored.items()})
        return source.migrations[self.kind](value) if self.kind in source.migrations else value
