"""Units that a file states as text beside its arrays, such as b0_unit = "rad/s"."""

import re
from dataclasses import replace

from shimstudio.readers.containers.source import Source, Variable

# What files write where values have no unit. US is DICOM's "unspecified".
_NO_UNIT = re.compile(
    r"|1|au|arb(itrary)?(units?)?|us|unspecified|unknown|none|nounits?|normali[sz]ed|relative|na"
)


def states_a_unit(text: str) -> bool:
    return not _NO_UNIT.fullmatch(re.sub(r"[\s./_-]", "", text.lower()))


def with_stated_units(opened: Source) -> Source:
    """The source with each such unit on its variable, unless that has one already."""
    texts = {
        name.lower().replace("/", "."): text.strip()
        for name, text in opened.metadata.items()
        if isinstance(text, str)
    }
    variables = [
        replace(variable, unit=unit) if not variable.unit and (unit := _unit(variable, texts)) else variable
        for variable in opened.variables
    ]
    return replace(opened, variables=variables)


def _unit(variable: Variable, texts: dict[str, str]) -> str:
    """For b0map that is b0map_unit, b0mapUnits or units.b0map, or the same with b0 alone."""
    name = variable.name.lower().replace("/", ".")
    for own in (name, re.sub(r"_?maps?$", "", name)):
        owner, dot, leaf = own.rpartition(".")
        for word in ("unit", "units"):
            for key in (f"{own}_{word}", f"{own}{word}", f"{owner}{dot}{word}.{leaf}"):
                if key in texts:
                    return texts[key]
    return ""
