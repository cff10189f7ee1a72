"""The tables of a Pulseq text file, of formats 1.2 to 1.5.

pypulseq reads neither the extension RF_SHIMS nor MRzero's columns, and expands a shape of any stated length.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.jobs import checkpoint
from shimstudio.readers.containers import source
from shimstudio.readers.played.records import MOST_VALUES, positive

_HEADING = re.compile(r"^[ \t]*(?:\[(\w+)\]|extension[ \t]+(\w+)[ \t]+(\d{1,9}))[ \t]*$", re.MULTILINE)
# The columns after an event's number, by minor version. MRzero's files add two to those of the RF.
_OLD = {
    "RF": "amplitude magnitude phase delay frequency turn",
    "GRADIENTS": "amplitude shape delay",
    "TRAP": "amplitude rise flat fall delay",
    "DELAYS": "delay",
}
_TIMED = {
    "RF": "amplitude magnitude phase time delay frequency turn",
    "GRADIENTS": "amplitude shape time delay",
}
_NEW = {
    "RF": "amplitude magnitude phase time centre delay frequency_ppm turn_ppm frequency turn",
    "GRADIENTS": "amplitude first last shape time delay",
}
_COLUMNS = {2: _OLD, 3: _OLD, 4: _OLD | _TIMED, 5: _OLD | _NEW}
_SHIM_COLUMNS = ["shim_magnitude", "shim_phase"]
_USUAL_RASTERS = {"RadiofrequencyRasterTime": 1e-6, "GradientRasterTime": 1e-5, "BlockDurationRaster": 1e-5}
_SECTIONS = {
    *("VERSION", "DEFINITIONS", "BLOCKS", "RF", "GRADIENTS", "TRAP", "ADC", "DELAYS", "EXTENSIONS"),
    *("SHAPES", "SIGNATURE"),
}
# The first two are applied. DELAYS lets the operator change a block's length. The rest act on no spin.
KNOWN_EXTENSIONS = ("RF_SHIMS", "ROTATIONS", "DELAYS", "LABELSET", "LABELINC", "TRIGGERS")
_USES = {"e": "excitation", "r": "refocusing", "i": "inversion", "s": "saturation", "p": "preparation"}
_BINARY_MAGIC = b"\x01pulseq\x02"
_MRZERO_REVISION = "90"

Event = dict[str, float]


class Block(NamedTuple):
    """The numbers of a block's events. `length` is its duration, or before format 1.4 its delay's number."""

    length: int
    rf: int
    gx: int
    gy: int
    gz: int
    adc: int
    extension: int = 0


def recognises(content: str) -> bool:
    return bool(re.search(r"(?:^|[\r\n])[ \t]*(\[VERSION\]|\[BLOCKS\]|# Pulseq)", content))


def require_text(path: Path) -> None:
    """Refuse Pulseq's binary form, whatever the file is called."""
    source.require_file(path)
    with source.reading(path), path.open("rb") as file:
        start = file.read(len(_BINARY_MAGIC))
    if start in (_BINARY_MAGIC, _BINARY_MAGIC[::-1]) or (
        path.suffix.lower() == ".bseq" and not start.startswith((b"#", b"["))
    ):
        raise InputError(
            f"{path.name} is a binary Pulseq file, and only the text form is read. Write it as .seq."
        )


class PulseqFile:
    """Its `blocks` in order. Events and shapes are looked up by number, and expanded only then."""

    def __init__(self, content: str, name: str) -> None:
        self.name = name
        self._sections: dict[str, str] = defaultdict(str)
        self._extension_names: dict[int, str] = {}
        parts = _HEADING.split(re.sub(r"#.*", "", content.replace("\r", "\n")))
        for first in range(1, len(parts), 4):
            section, extension, number, body = parts[first : first + 4]
            self._sections[section or f"extension {extension}"] += body
            if extension:
                self._extension_names[int(number)] = extension
        self.definitions = {row[0]: row[1:] for row in self._rows("DEFINITIONS")}
        self._version = {row[0]: row[-1] for row in self._rows("VERSION")}
        self.minor = self._minor_version()
        self._require_known()
        self.blocks = self._blocks()
        self._tables: dict[str, dict[int, list[str]]] = {}
        shapes = re.split(r"(?i)shape_id", self._sections["SHAPES"])[1:]
        self._shapes = {shape.split(None, 1)[0]: shape for shape in shapes if shape.strip()}
        if len(self._shapes) < len(shapes):
            raise self.fault("not every shape has a number of its own")

    def fault(self, what: str) -> InputError:
        return InputError(f"{self.name} is cut off or damaged: {what}. Copy or write it again.")

    def definition(self, key: str) -> str | None:
        return " ".join(self.definitions[key]) if key in self.definitions else None

    def positive_definition(self, key: str) -> float | None:
        """None if it is missing."""
        if (value := positive(self.definition(key))) is None and key in self.definitions:
            raise InputError(f"The definition {key} in {self.name} is no positive number. Correct it.")
        return value

    def raster(self, key: str) -> float:
        """In seconds."""
        if self.minor < 4 and key not in self.definitions:
            return _USUAL_RASTERS[key]
        if (seconds := positive(self.definition(key))) is None:
            raise InputError(f"{self.name} states no {key}, so its times have no unit. Add that definition.")
        return seconds

    def has(self, section: str, number: int) -> bool:
        return number in self._table(section)

    def event(self, section: str, number: int) -> Event:
        words, columns = self._row(section, number), _COLUMNS[self.minor][section].split()
        if section == "RF":
            words = [word for word in words if not _is_use(word)]
            columns += _SHIM_COLUMNS if len(words) == len(columns) + 2 else []
        if len(words) > len(columns):
            raise InputError(
                f"Entry {number} of [{section}] in {self.name} has {len(words)} values, and format "
                f"1.{self.minor} has {len(columns)}. Write it without the further columns."
            )
        if len(words) < len(columns):
            raise self.fault(f"entry {number} of [{section}] has {len(words)} values, not {len(columns)}")
        return dict(
            zip(columns, self._numbers(words, f"entry {number} of [{section}]").tolist(), strict=True)
        )

    def use(self, rf: int) -> str:
        """What an RF event is for, such as "inversion". Empty if it does not say, as before format 1.5."""
        return _USES.get(next(filter(_is_use, self._row("RF", rf)), ""), "")

    def extension_entries(self, block: Block) -> list[tuple[str, int]]:
        """The name of each of a block's extensions, and its number in that extension's table."""
        found, seen, link = [], set(), block.extension
        while link:
            row = self._numbers(self._row("EXTENSIONS", link), "the list of extensions")
            if link in seen or len(row) != 3:
                raise self.fault("its list of extensions has no end")
            seen.add(link)
            kind, number, link = map(int, row)
            if kind not in self._extension_names:
                raise self.fault(f"the table of extension {kind} is missing")
            found.append((self._extension_names[kind], number))
        return found

    def extension(self, block: Block, wanted: str) -> Array | None:
        """The values of an extension that a block may have once."""
        numbers = [number for name, number in self.extension_entries(block) if name == wanted]
        if len(numbers) > 1:
            raise self.fault(f"a block has more than one line of {wanted}")
        return self._numbers(self._row(f"extension {wanted}", numbers[0]), wanted) if numbers else None

    def shape(self, number: float, of_shim: bool = False) -> Array:
        """Its samples. MRzero stores the shapes of a shim as they are, unless compressing shortens them."""
        words = self._shapes.get(f"{number:.0f}", "").split()
        if len(words) < 4 or not re.fullmatch(r"\d{1,18}", words[2]):
            raise self.fault(f"shape {number:.0f} is missing")
        count = int(words[2])
        if count > MOST_VALUES:
            raise InputError(
                f"Shape {number:.0f} of {self.name} has {count:,} samples, and at most {MOST_VALUES:,} can "
                "be checked. Check its lengths."
            )
        stored = self._numbers(words[3:], f"shape {number:.0f}")
        if len(stored) == count and (self.minor >= 4 or of_shim or self._is_uncompressed(stored)):
            return stored
        samples = _expanded(stored.tolist(), count)
        if samples is None and len(stored) != count:
            raise self.fault(f"shape {number:.0f} does not have its {count:,} samples")
        return stored if samples is None else samples

    def _is_uncompressed(self, stored: Array) -> bool:
        """Whether a full-length shape of MRzero's cannot be differences, as their sum would exceed 1."""
        within, summed = np.abs(stored).max(), np.abs(np.cumsum(stored)).max()
        return self._version.get("revision") == _MRZERO_REVISION and within <= 1 and summed > 1.01

    def _require_known(self) -> None:
        required = " ".join(self.definitions.get("RequiredExtensions", [])).replace(",", " ").split()
        for name in required:
            if name not in KNOWN_EXTENSIONS:
                raise InputError(
                    f"{self.name} requires the extension {name[:40]}, which is not known here and may change "
                    "what is played. Write the sequence without it."
                )
        for section in self._sections:
            if section not in _SECTIONS and not section.startswith("extension "):
                raise InputError(
                    f"{self.name} has a section [{section[:40]}], which is not known here and may change "
                    "what is played. If it does not, remove it."
                )

    def _rows(self, section: str) -> list[list[str]]:
        checkpoint()
        return [words for line in self._sections[section].split("\n") if (words := line.split())]

    def _table(self, section: str) -> dict[int, list[str]]:
        if section not in self._tables:
            rows = self._rows(section)
            numbers = self._numbers([row[0] for row in rows], f"[{section}]")
            table = {int(number): row[1:] for number, row in zip(numbers, rows, strict=True)}
            if len(table) < len(rows):
                raise self.fault(f"two entries of [{section}] have the same number")
            self._tables[section] = table
        return self._tables[section]

    def _row(self, section: str, number: int) -> list[str]:
        if not self.has(section, number):
            raise self.fault(f"entry {number} of [{section}] is missing")
        return self._table(section)[number]

    def _numbers(self, words: list[str], place: str) -> Array:
        try:
            values = np.array(words, float)
        except ValueError:
            raise self.fault(f"{place} holds text in place of a number") from None
        if not np.all(np.abs(values) < 1e15):
            raise self.fault(f"{place} holds a value that is not a finite number")
        return values

    def _minor_version(self) -> int:
        version = self._version
        if not version and self._sections["BLOCKS"].strip():
            raise InputError(
                f"{self.name} states no version, so it is of an older Pulseq format than 1.2. Write it in a "
                "format from 1.2 to 1.5."
            )
        if not {"major", "minor"} <= set(version):
            raise self.fault("it has no [VERSION]")
        if version["major"] != "1" or version["minor"] not in map(str, _COLUMNS):
            stated = f"{version['major']}.{version['minor']}"[:20]
            raise InputError(
                f"{self.name} is of Pulseq format {stated}. Write it in a format from 1.2 to 1.5."
            )
        return int(version["minor"])

    def _blocks(self) -> list[Block]:
        width = 7 if self.minor == 2 else 8
        values = self._numbers(self._sections["BLOCKS"].split(), "[BLOCKS]")
        first_row = self._sections["BLOCKS"].lstrip().partition("\n")[0].split()
        if len(first_row) != width and len(values) > len(first_row):
            raise InputError(
                f"[BLOCKS] in {self.name} has {len(first_row)} columns, and format 1.{self.minor} has "
                f"{width}. Check its [VERSION], or write it again."
            )
        if not len(values) or len(values) % width or np.any(values % 1) or np.any(values < 0):
            raise self.fault("[BLOCKS] is not whole")
        checkpoint()
        return [Block(*row) for row in values.astype(int).reshape(-1, width)[:, 1:].tolist()]


def _is_use(word: str) -> bool:
    return len(word) == 1 and word.isalpha()


def _expanded(stored: list[float], count: int) -> Array | None:
    """The samples of a run-length coded derivative; None unless there are `count` of them.

    A value that comes twice is followed by the number of its further repeats.
    """
    steps, repeats, at = [], [], 0
    while at < len(stored):
        is_run = at + 2 < len(stored) and stored[at] == stored[at + 1]
        steps.append(stored[at])
        repeats.append(round(stored[at + 2]) + 2 if is_run else 1)
        at += 3 if is_run else 1
    if sum(repeats) != count or min(repeats) < 1:
        return None
    return np.cumsum(np.repeat(steps, repeats))
