"""A study's summary as a small table for people."""

from collections.abc import Mapping

from shimstudio.evaluation.figures import NRMSE
from shimstudio.writers.figure import METHOD_NAMES

_WORDS = {
    NRMSE.key: NRMSE.label,
    "std": "spread of",
    "ms": "(ms)",
    "t1": "t = 1",
    "t3": "t = 3",
    "percent": "%",
    "over": "÷",
    "p": "p,",
}


def _text(key: str, value: float | None) -> str:
    words = key.split("_")
    if value is None:
        return "too few samples"
    if "p" in words:
        return "< 0.001" if value < 1e-3 else f"{value:.2g}"
    if "nrmse" in words or "share" in words:
        return NRMSE.text(value, fine=True) if NRMSE.key in words else f"{value:.1%}"
    return f"{value:,}" if isinstance(value, int) else f"{value:.3g}"


def findings(summary: Mapping[str, float | None]) -> tuple[list[str], list[list[str]]]:
    """A header and rows. Figures that both methods have share a row."""
    rows: dict[str, list[str]] = {}
    for key, value in summary.items():
        method, _, rest = key.partition("_")
        paired = (
            method in ("exact", "inexact") and f"exact_{rest}" in summary and f"inexact_{rest}" in summary
        )
        words = (rest if paired else key).replace("p_value", "p_paired").split("_")
        name = " ".join(_WORDS.get(word, word) for word in words).replace(" %", "%").rstrip(",")
        rows.setdefault(name if name.startswith(("p,", "t =")) else name[0].upper() + name[1:], []).append(
            _text(key, value)
        )
    if any(len(cells) == 2 for cells in rows.values()):
        return ["", METHOD_NAMES["exact"], METHOD_NAMES["inexact"]], [
            [name, *cells, ""][:3] for name, cells in rows.items()
        ]
    return ["", "Ours"], [[name, *cells] for name, cells in rows.items()]
