"""The plots of a cohort, which the window and the report both draw."""

from collections.abc import Mapping, Sequence

import numpy as np

from shimstudio.evaluation.evaluate import SubjectEvaluation
from shimstudio.evaluation.figures import COV
from shimstudio.fields.cohort import ROLES, TEST
from shimstudio.writers.figure import GREEN, GREY, PINK, Marker, Panel, Series
from shimstudio.writers.map_panels import response_panel

_MOST_TICKS = 24
# The reference stands left of a subject's place and its own design right, so that colour is not needed.
_ASIDE = 0.22
_MARKERS: tuple[Marker, ...] = ("s", "o", "d")


def map_rows(subjects: Sequence[SubjectEvaluation], per_row: int = 5, most: int = 20) -> list[list[Panel]]:
    """Each subject's field on one scale, by its number. Of more than `most`, the least even ones."""
    by_cov = sorted(range(len(subjects)), key=lambda index: -subjects[index].evaluation.metrics.cov)
    shown = sorted(by_cov[:most])
    rows = [shown[first : first + per_row] for first in range(0, len(shown), per_row)]
    return [[_map(index + 1, subjects[index], index == row[-1]) for index in row] for row in rows]


def _map(number: int, played: SubjectEvaluation, colour_bar: bool) -> Panel:
    title = f"{number}, test" if played.subject.role == TEST else str(number)
    return response_panel(title, played.excitation, played.evaluation, colour_bar)


def dot_plot(
    subjects: Sequence[SubjectEvaluation],
    reference: Mapping[int, float] | None = None,
    tailored: Mapping[int, float] | None = None,
) -> Panel:
    """Each subject's CoV by its index, role by role. After each role come its mean and its worst.

    `reference` and `tailored` have the CoVs under the reference shim and under each subject's own design.
    """
    own = {index: each.evaluation.metrics.cov for index, each in enumerate(subjects)}
    lines = [
        ("Reference", GREY, reference or {}),
        ("This design", PINK, own),
        ("Tailored", GREEN, tailored or {}),
    ]
    points: list[list[tuple[float, float]]] = [[] for _ in lines]
    ticks: dict[float, str] = {}
    borders, start = [], 0.0
    step = -(-len(subjects) // _MOST_TICKS)
    for role in ROLES:
        indices = [index for index, each in enumerate(subjects) if each.subject.role == role]
        if not indices:
            continue
        places = {index: start + order for order, index in enumerate(indices)}
        mean, worst = (start + len(indices) + step * shift for shift in (0.4, 2.0))
        ticks |= {place: str(index + 1) for index, place in list(places.items())[::step]}
        ticks |= {mean: "mean", worst: "worst"}
        for side, (_, _, covs) in enumerate(lines):
            known = [(places[index], covs[index]) for index in indices if index in covs]
            if len(known) == len(indices):
                known += [
                    (mean, float(np.mean([covs[i] for i in indices]))),
                    (worst, max(covs[i] for i in indices)),
                ]
            points[side] += [(place + (side - 1) * _ASIDE * step, COV.plotted(cov)) for place, cov in known]
        borders.append(worst + step)
        start = worst + 2 * step
    series = [
        Series(np.array(found)[:, 0], np.array(found)[:, 1], colour, name, "points", marker=marker)
        for (name, colour, _), found, marker in zip(lines, points, _MARKERS, strict=True)
        if found
    ]
    top = max(cov for found in points for _, cov in found)
    series += [Series([border] * 2, [0.0, top], GREY, style="dashed") for border in borders[:-1]]
    label = "Design subjects, and right of the line the test subjects" if len(borders) > 1 else "Subject"
    return Panel("", label, COV.heading, series, x_ticks=ticks)
