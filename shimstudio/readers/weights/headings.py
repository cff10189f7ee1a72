"""What a heading says of its column. A word or unit that is not known here makes it doubtful."""

import math
import re
import unicodedata
from typing import NamedTuple

from shimstudio.readers.weights.quantities import PHASES, SIZES

_NAMES = {
    "amplitude": "amplitude amp ampl magnitude mag magn abs modulus voltage betrag spannung",
    "power": "power pwr pow pfwd leistung",
    "attenuation": "attenuation attenuator att attn atten dämpfung",
    "gain": "gain level",
    "phase": "phase ph pha phs phi φ angle ang arg theta θ winkel",
    "real": "real re",
    "imaginary": "imaginary imag im",
}
_LABELS = {
    "channel": "channel ch chan tx coil port element elem kanal",
    "slice": "slice slc",
    "mode": "mode",
    "switch": "switch on enabled enable active use used",
}
# The quantity that each unit measures, and what it makes of an amplitude.
_UNITS = {
    "v volt vrms vpk vp au": ("amplitude", 1.0),
    "mv millivolt": ("amplitude", 1e-3),
    "kv": ("amplitude", 1e3),
    "w watt": ("power", 1.0),
    "mw milliwatt": ("power", math.sqrt(1e-3)),
    "kw kilowatt": ("power", math.sqrt(1e3)),
    "db decibel dbw": ("decibels", 1.0),
    "dbm": ("decibels", math.sqrt(1e-3)),
    "% percent pct": ("share", 0.01),
    "° deg degree": ("degrees", 1.0),
    "rad radian": ("radians", 1.0),
    "mrad milliradian": ("milliradians", 1.0),
    "pi π": ("pi", 1.0),
    "turn cycle rev revolution": ("turns", 1.0),
}
# For each name and each kind of unit after it, the quantities that the column may hold.
_BY_UNIT = {"amplitude": "amplitude", "power": "power", "decibels": "gain", "share": "amplitude power"}
_QUANTITIES = {
    "": _BY_UNIT | {"decibels": "attenuation gain"} | {unit: unit for unit in PHASES},
    "amplitude": _BY_UNIT | {"": "amplitude", "share": "amplitude"},
    "gain": _BY_UNIT | {"": "amplitude gain"},
    "power": {"": "power gain", "power": "power", "decibels": "gain", "share": "power"},
    "attenuation": {"": "attenuation amplitude", "decibels": "attenuation"},
    "phase": {"": "degrees radians"} | {unit: unit for unit in PHASES},
    "real": dict.fromkeys(("", "amplitude", "share"), "real"),
    "imaginary": dict.fromkeys(("", "amplitude", "share"), "imaginary"),
}
_FILLERS = frozenset(
    "rf tx ch chan channel coil port shim weight value part of the in per rel relative norm "  # noqa: SIM905
    "normalized normalised linear lin peak rms forward fwd input shift offset setting set scale factor unit "
    "multiple drive opt optimal optimized optimised best final".split()
)
# These change what the word after them means. Other words before a name only describe it.
_OPERATORS = re.compile("sqrt|root|log|ln|squared?|inverse|neg|negative|minus|conj|cos|sin")
# A column with such a word would change the weights, in a way that its heading does not settle.
_MODIFIERS = re.compile(
    r"scal(e|ing)|factor|multipl\w+|correction|calibration|offset|shift|delay|sign|polarity|inver\w+|conj\w*|"
    r"negate\w*|disabled?|muted?|off|inactive|units?"
)
_AGAINST_AMPLITUDES = r"watts?|dbm?|attenuation|powers?(?=\W+(and\W+)?phase)|imag\w*"
_AGAINST_DEGREES = r"m?rad(ian)?s?"
# What a degree sign becomes when a file is read in another code page than it was written in.
_GARBLED_DEGREE = re.compile(r"[ÂÃ‚¬]+[°∞]|(?<=[(\[])(?:[¡ø∞?\ufffd]+|o)(?=[)\]])")
_RANGE = re.compile(r"0 *(?:-|\.+|to) *(?:1|100|360)(?![\d.])|-?180 *(?:-|\.+|to) *\+?180|± *180")

_NAME_OF = {word: name for name, words in _NAMES.items() for word in words.split()}
_LABEL_OF = {word: label for label, words in _LABELS.items() for word in words.split()}
_UNIT_OF = {word: unit for words, unit in _UNITS.items() for word in words.split()}
_KNOWN = {*_NAME_OF, *_LABEL_OF, *_UNIT_OF, *_FILLERS}
_PLURALS = {f"{word}s" for word in _KNOWN} - _KNOWN


class Meaning(NamedTuple):
    """The `quantities` that a column may hold; none if its heading is unknown. `factor` scales the weights.

    `named` says that the heading has the quantity's name, and not only its unit. `doubt` is what is unclear.
    """

    quantities: tuple[str, ...] = ()
    factor: float = 1.0
    named: bool = False
    doubt: str = ""


def words_of(heading: str) -> list[str]:
    text = _RANGE.sub(" ", _GARBLED_DEGREE.sub("°", unicodedata.normalize("NFKC", heading[:200])))
    text = re.sub(r"(?i)b1\+?|\|\w\|", lambda found: " abs " if "|" in found[0] else " ", text)
    text = re.sub(r"(?i)\ba\. ?u\b|\barb(itrary)?\b|(sqrt|√) ?\(?w(atts?)?\b", " au ", text)
    text = re.sub(r"(?i)(pi|π)\W*rad(ians?)?|rad(ians?)? ?/ ?(pi|π)", " pi ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub("dB", " db", text)).lower()
    words = re.findall(r"[^\W\d_]+|\d+|[^\w\s()\[\]{}.,:;/=#_-]|^-", text)
    return [word[:-1] if word in _PLURALS else word for word in words]


def label_of(heading: str) -> str | None:
    """Whether the heading is that of "channel", "slice" or "mode" numbers, or of a "switch"."""
    words = set(words_of(heading)) - {"rf", "no", "nr", "number", "index", "id", "name"}
    labels = {_LABEL_OF.get(word) for word in (words - {"off"} if "on" in words else words)}
    if labels == {"channel", "switch"}:
        return "switch"
    return labels.pop() if len(labels) == 1 else None


def modifies_weights(heading: str) -> bool:
    """Whether a heading such as Scale or Polarity names no quantity, and yet bears on the weights."""
    return not meaning_of(heading).quantities and any(map(_MODIFIERS.fullmatch, words_of(heading)))


def meaning_of(heading: str) -> Meaning:
    words = words_of(heading)
    names = {_NAME_OF[word] for word in words if word in _NAME_OF}
    if names & {"power", "attenuation", "amplitude"}:  # As in "power level".
        names -= {"gain"}
    if names & {"real", "imaginary"}:  # As in "real amplitude".
        names -= {"amplitude"}
    units = {_UNIT_OF[word] for word in words if word in _UNIT_OF}
    if not names and not units:
        return Meaning()
    first = next((at for at, word in enumerate(words) if word in _NAME_OF), 0)
    unknown = [
        word
        for at, word in enumerate(words)
        if not (word in _NAME_OF or word in _UNIT_OF or word in _FILLERS)
        and (at > first or not names or _OPERATORS.fullmatch(word) or not word.isalpha())
    ]
    name, (unit, factor) = min(names, default=""), min(units, default=("", 1.0))
    quantities = tuple(_QUANTITIES[name].get(unit, "").split())
    factor = math.sqrt(factor) if (name, unit) == ("power", "share") else factor
    if quantities and not unknown and len(names) <= 1 and len(units) <= 1:
        return Meaning(quantities, factor, bool(names))
    if not names:
        return Meaning()
    possible = {"phase": PHASES, "real": ("real",), "imaginary": ("imaginary",)}.get(name, SIZES)
    doubt = f"The unit of “{heading[:40]}” is not clear."
    return Meaning(possible if len(names) == 1 else (), named=True, doubt=doubt)


def is_unit(word: str) -> bool:
    return word.lower() in _UNIT_OF or word.lower().removesuffix("s") in _UNIT_OF


def starts_a_heading(word: str) -> bool:
    first = words_of(word)[:1]
    return bool(first) and word[0].isalpha() and (first[0] in _NAME_OF or first[0] in _LABEL_OF)


def doubt_in(remarks: str, kind: tuple[str, ...]) -> str:
    """What a title or comment says against amplitudes, or degrees, in columns that state no unit."""
    for found in re.finditer(r"([^\W\d]+) *(?: in +|[(\[]) *([^\s,;]+)", remarks[:4000]):
        meaning = meaning_of(found[0])
        if meaning.named and set(meaning.quantities) & set(kind) and meaning.quantities != kind[:1]:
            return f"A remark says “{found[0][:40]}”."
    words = _AGAINST_AMPLITUDES if kind == SIZES else _AGAINST_DEGREES
    mention = re.search(rf"\b({words})\b", remarks[:4000], re.IGNORECASE)
    return f"A remark speaks of {mention[0]}." if mention else ""


def are_headings(titles: list[str]) -> bool:
    """Whether most are known, as the words of a title are not."""
    filled = [title for title in titles if title]
    known = sum(bool(meaning_of(title).quantities or label_of(title)) for title in filled)
    return known >= min(2, len(filled)) and 2 * known >= len(filled)
