"""Summaries of many designs, and the shapes that show them."""

from collections.abc import Sequence

import numpy as np
import scipy  # Its submodules load on first use, which keeps start-up short.

from shimstudio._base.arrays import Array
from shimstudio.writers.figure import Series, band

_MOST_POINTS = 400


def paired_p(first: Array, second: Array) -> float | None:
    """Two-sided Wilcoxon signed-rank test; None with too few differing pairs for it to say anything."""
    differences = (first - second)[first != second]
    return float(scipy.stats.wilcoxon(differences).pvalue) if len(differences) >= 5 else None


def sums_by(keys: Array, *values: Array) -> tuple[Array, ...]:
    """The distinct keys, then for each of `values` its sum under every key."""
    distinct, groups = np.unique(keys, return_inverse=True)
    return distinct, *(np.bincount(groups, each) for each in values)


def mean_band(keys: Array, count: Array, total: Array, squares: Array) -> tuple[Array, Array, Array]:
    """Keys, means and the half-widths of their 95% confidence intervals, from partial sums."""
    keys, count, total, squares = sums_by(keys, count, total, squares)
    mean, freedom = total / count, np.maximum(count - 1, 1)
    error = np.sqrt(np.maximum(squares / count - mean**2, 0) / freedom)
    return keys, mean, scipy.special.stdtrit(freedom, 0.975) * error


def shown(count: int) -> range:
    """The points to draw, when there are more than a plot can tell apart."""
    return range(0, count, 1 + count // _MOST_POINTS)


def swarm(position: float, values: Array, colour: str, picks: Sequence[object]) -> Series:
    """The `shown` values, spread sideways in a fixed pattern."""
    some = np.array(shown(len(values)))
    return Series(
        position + 0.3 * (some * 0.618 % 1 - 0.5), values[some], colour, style="points", picks=picks
    )


def violin(position: float, values: Array, colour: str) -> list[Series]:
    """It ends where the values do, so that it shows no spread that they lack."""
    width = max(0.25 * values.std(), 1e-6 * abs(values.mean()), 1e-12)
    counts, edges = np.histogram(values, 120, (values.min(), max(values.max(), values.min() + width)))
    heights = (edges[1:] + edges[:-1]) / 2
    density = np.exp(-0.5 * ((heights[:, None] - heights) / width) ** 2) @ counts
    half = 0.4 * density / density.max()
    outline = band(heights, position - half, position + half, colour)
    mean = Series([position - 0.3, position + 0.3], [values.mean()] * 2, colour)
    return [Series(outline.y, outline.x, colour, style="area"), mean]


def box(position: float, values: Array, colour: str) -> list[Series]:
    """Quartiles and median, with whiskers to the 5th and 95th percentile."""
    low, lower, median, upper, high = np.percentile(values, [5, 25, 50, 75, 95])
    left, right = position - 0.3, position + 0.3
    return [
        Series([left, right, right, left], [lower, lower, upper, upper], colour, style="area"),
        Series([left, right], [median, median], colour),
        Series([position, position], [low, high], colour),
    ]
