"""The keys of the project file. They are the fields of the classes that it stores.

A stored field may be added, with a default. Renaming or removing one changes the format.
Figures are not stored: each design is evaluated when it is read.
"""

import typing
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache
from types import NoneType, UnionType
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.settings import Unset
from shimstudio._base.site import Site
from shimstudio.design.kinds import KINDS, kind_of
from shimstudio.design.result import Result
from shimstudio.design.task import Kind, Task
from shimstudio.evaluation.limits import Limits
from shimstudio.excitation.base import StaticShim
from shimstudio.excitation.modes import static_shim
from shimstudio.excitation.settings import Protocol, WaveformSettings
from shimstudio.fields.cohort import Cohort
from shimstudio.fields.maps import Dataset, FieldMaps, SarMatrices, Scanner
from shimstudio.project.codecs import (
    ArrayCodec,
    ChannelWeight,
    Codec,
    Decoder,
    Either,
    Encoder,
    Many,
    Maybe,
    Plain,
    Record,
    Text,
    Values,
)
from shimstudio.project.flat_results import SubjectResult
from shimstudio.project.project import Project
from shimstudio.solver.settings import Settings

# Objects of these classes are written once, into the list of that name, and referred to by their number.
_POOLS = {
    FieldMaps: "maps",
    SarMatrices: "sar",
    Scanner: "scanners",
    Dataset: "datasets",
    Settings: "settings",
    Limits: "limits",
    WaveformSettings: "hardware",
    Protocol: "protocols",
    Task: "tasks",
    Site: "sites",
    Cohort: "cohorts",
}


@cache
def codec_of(hint: Any) -> Codec:
    """The codec for values of an annotated type."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint in _SPECIAL:
        return _SPECIAL[hint]
    if origin in (UnionType, typing.Union):
        inner, *others = (each for each in arguments if each is not NoneType)
        return Either() if others else Maybe(codec_of(inner))
    if origin in (tuple, frozenset):
        return Many(codec_of(arguments[0]), origin)
    return record_of(hint) if is_dataclass(hint) or hasattr(hint, "_fields") else Plain(hint)


def record_of(stored: Any, without: tuple[str, ...] = (), **own: Codec) -> Record:
    """The codec of a dataclass or named tuple, field by field. `own` are the codecs of some of them."""
    names = [each.name for each in fields(stored) if each.init] if is_dataclass(stored) else stored._fields
    hints = typing.get_type_hints(stored)
    unset = {name: Maybe(Plain(float)) for name in names if isinstance(getattr(stored, name, None), Unset)}
    keys = {name: (own | unset).get(name) or codec_of(hints[name]) for name in names if name not in without}
    return Record(stored, keys, _POOLS.get(stored, ""))


class _KindName:
    def write(self, value: Kind, out: Encoder) -> Any:
        return value.name

    def read(self, stored: Any, source: Decoder) -> Kind:
        return KINDS[stored]


class _KindSettings:
    """The settings of one kind, as an object whose only key is the kind's name."""

    def write(self, value: Any, out: Encoder) -> Any:
        kind = kind_of(value)
        return {kind.name: codec_of(kind.settings).write(value, out)}

    def read(self, stored: Any, source: Decoder) -> Any:
        ((name, inner),) = stored.items()
        return codec_of(KINDS[name].settings).read(inner, source)


class _SiteCodec:
    """A site profile. The first files of this format hold an empty text in its place."""

    def write(self, value: Site, out: Encoder) -> Any:
        return record_of(Site).write(value, out)

    def read(self, stored: Any, source: Decoder) -> Site | None:
        return None if stored == "" else record_of(Site).read(stored, source)


class _ResultCodec:
    """A result without its figures. Its task says of which type the excitation is."""

    def write(self, value: Result, out: Encoder) -> Any:
        excitation = codec_of(value.task.kind.excitation).write(value.excitation, out)
        return _RESULT.write(value, out) | {"excitation": excitation}

    def read(self, stored: Any, source: Decoder) -> Result:
        rest = {key: codec.read(stored[key], source) for key, codec in _RESULT.keys.items() if key in stored}
        task = rest["task"]
        excitation = codec_of(task.kind.excitation).read(stored["excitation"], source)
        if not np.isfinite(excitation.weights).all():
            raise ValueError("a design's weights are not finite")
        if isinstance(excitation, StaticShim):
            excitation = static_shim(excitation.weights, excitation.target)
        return replace(Result.of(excitation, task, rest["method"], source.regions.of(task)), **rest)


_SPECIAL: dict[Any, Codec] = {Array: ArrayCodec(), str: Text(), Kind: _KindName(), Result: _ResultCodec()}
_SPECIAL |= {Site: _SiteCodec(), Mapping[str, Any]: Values(), Mapping[str, Mapping[str, Any]]: Values()}
_SPECIAL[Task] = record_of(Task, fixed=Many(ChannelWeight()), kind_settings=Maybe(_KindSettings()))
# A cohort's record holds records of its own type, which no format has stored.
_SPECIAL[SubjectResult] = record_of(SubjectResult, without=("subjects",))
_RESULT = record_of(Result, without=("excitation", "evaluation"))
KIND_SETTINGS = Many(_KindSettings())
PROJECT = record_of(Project, view=Plain(dict))
