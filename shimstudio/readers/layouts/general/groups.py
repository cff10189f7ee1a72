"""Cells, struct arrays and numbered variables, each offered as one array with the members last."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.readers import file_sets
from shimstudio.readers.containers.source import Source, Variable, squeeze

_NUMBER = re.compile(r"\d+")


@dataclass(frozen=True)
class Group:
    """`whole` is named like b1{:}, coil(:).b1 or B1_ch*. With `of_channels` the names say what they count."""

    whole: Variable
    members: Sequence[Variable]
    of_channels: bool
    missing: Sequence[int]

    def answers_to(self, name: str) -> bool:
        bare = re.sub(r"\{:\}|\(:\)|[_ -]?\*", "", self.whole.name)
        return name.lower() in (self.whole.name.lower(), bare.lower(), re.split(r"[./]", bare.lower())[-1])


def find_groups(opened: Source) -> list[Group]:
    numbered: dict[tuple[str, str], dict[int, Variable]] = {}
    for variable in opened.variables:
        if variable.squeezed and len(variable.squeezed) <= 3 and math.prod(variable.shape) >= 16:
            for found in _NUMBER.finditer(variable.name):
                before, after = variable.name[: found.start()], variable.name[found.end() :]
                numbered.setdefault((before, after), {})[int(found[0][:9])] = variable
    groups = []
    for (before, after), members in numbered.items():
        alike = len({member.squeezed for member in members.values()}) == 1
        if len(members) > 1 and alike and not file_sets.counts_something_else(before.rstrip("{(")):
            groups.append(_group(opened, before, after, members))
    return groups


def _group(opened: Source, before: str, after: str, numbered: dict[int, Variable]) -> Group:
    members = [numbered[number] for number in sorted(numbered)]
    listed = before.endswith(("{", "("))
    counts = squeeze(opened.collections.get(before[:-1], ())) if listed else ()
    last = min(max(*numbered, math.prod(counts)), len(members) + 8)
    missing = [number for number in range(min(*numbered, 1), last + 1) if number not in numbered]
    counts = counts if math.prod(counts) == len(members) else (len(members),)
    shape = members[0].squeezed

    def fetch(dtype: Any) -> Array:
        values = np.empty((*shape, len(members)), dtype, order="F")
        for index, member in enumerate(members):
            values[..., index] = member.read(dtype).reshape(shape)
        return values.reshape((*shape, *counts), order="F")

    # MATLAB stores a reference channel, whose phase is zero, as real.
    is_complex = any(member.is_complex for member in members)
    whole = replace(
        members[0],
        name=before + (":" if listed else "*") + after,
        shape=(*shape, *counts),
        is_complex=is_complex,
        fetch=fetch,
    )
    return Group(whole, members, not listed and file_sets.counts_channels(before), missing)
