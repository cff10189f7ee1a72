"""A report on shims as one HTML file that needs nothing else."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from html import escape
from pathlib import Path

import numpy as np

from shimstudio._base.files import write_text
from shimstudio._base.version import __version__
from shimstudio.analysis.sar import DISCLAIMER
from shimstudio.design.shim import Shim
from shimstudio.fields.geometry import Slice
from shimstudio.fields.maps import Dataset
from shimstudio.solver.settings import default_batchsize
from shimstudio.writers.figure import METHOD_NAMES, Figure, Panel, method_series
from shimstudio.writers.figure_writer import render
from shimstudio.writers.map_panels import shim_panel
from shimstudio.writers.tables import metrics_table
from shimstudio.writers.weights_writer import scanner_line

_MAPS_PER_ROW, _MOST_MAPS = 4, 48
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { text-align: right; padding: .2rem .7rem; border-bottom: 1px solid #dde1e6 }
th:first-child, td:first-child { text-align: left }
img { max-width: 100% }
"""


def write_report(path: Path, dataset: Dataset, shims: Sequence[Shim]) -> None:
    maps, settings, limits = dataset.maps, shims[-1].settings, shims[-1].limits
    labels = [_label(shim) for shim in shims]
    header, rows = metrics_table([shim.metrics for shim in shims], maps)
    chosen = asdict(settings) | {"batchsize": settings.batchsize or default_batchsize(maps.channels)}
    chosen |= {name: value for name, value in asdict(limits).items() if value}
    weights = [
        [
            label,
            *(f"{abs(w):.4g} ∠ {np.angle(w, deg=True):z.1f}°" for w in shim.weights),
            scanner_line(shim.weights),
        ]
        for label, shim in zip(labels, shims, strict=True)
    ]
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f"<title>{escape(maps.title)}</title><style>{_STYLE}</style>",
        f"<h1>RF shim report: {escape(maps.title)}</h1>",
        *(f"<p>{escape(line)}</p>" for line in (*dataset.notes, *dataset.warnings)),
        "<h2>Maps</h2>",
        _image(maps_figure(dataset, shims), "The magnitude of each shim's field"),
        "<h2>Metrics</h2>",
        _table(
            ["Shim", "Seed", *header], ([n, s.seed, *r] for n, s, r in zip(labels, shims, rows, strict=True))
        ),
        f"<p>{DISCLAIMER}</p>" if dataset.sar is not None else "",
        _curves(shims),
        f"<h2>Weights ({maps.weight_unit or 'units of the maps'})</h2>",
        _table(["Shim", *(f"Tx{c + 1}" for c in range(maps.channels)), "Scanner line"], weights),
        "<h2>Settings</h2>",
        _table(["Setting", "Value"], chosen.items()),
        f"<p>ShimStudio {__version__}, a research and teaching tool.</p></html>",
    ]
    write_text(path, "\n".join(parts) + "\n")


def _label(shim: Shim) -> str:
    return METHOD_NAMES.get(shim.method, shim.method) + (
        "" if shim.slice is None else f", slice {shim.slice}"
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return "\n".join(["<table>", line("th", header), *(line("td", row) for row in rows), "</table>"])


def _image(figure: Figure, description: str) -> str:
    encoded = base64.b64encode(render(figure, "png")).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'


def maps_figure(dataset: Dataset, shims: Sequence[Shim]) -> Figure:
    axis, shown, panels = shims[0].axis, shims[:: -(-len(shims) // _MOST_MAPS)], []
    for count, shim in enumerate(shown, start=1):
        where = dataset.central_slice(axis) if shim.slice is None else Slice(shim.slice, axis)
        nulls = np.array([null.voxel for null in shim.metrics.nulls if null.voxel[axis] == where.index])
        title = f"{_label(shim)}\nCoV {shim.metrics.cov:.1%}"
        last = count % _MAPS_PER_ROW == 0 or count == len(shown)
        panels.append(shim_panel(title, dataset, where, shim.weights / shim.metrics.target, nulls, last))
    rows = [panels[first : first + _MAPS_PER_ROW] for first in range(0, len(panels), _MAPS_PER_ROW)]
    return Figure(rows, f"{dataset.maps.title}; red dots mark nulls")


def _curves(shims: Sequence[Shim]) -> str:
    """Cost against iteration where it was recorded, and against slice for several slices."""
    panels = []
    runs = {shim.method: shim for shim in shims if len(shim.costs) > 1}
    if runs:
        curves = [method_series(method, np.arange(len(s.costs)), s.costs) for method, s in runs.items()]
        panels.append(Panel("; ".join(map(_label, runs.values())), "Iteration", "Cost", curves, log_y=True))
    if len({shim.slice for shim in shims}) > 1:
        covs = [100 * shim.metrics.cov for shim in shims]
        curves = [method_series(shims[0].method, [shim.slice for shim in shims], covs, "marked")]
        panels.append(Panel("", "Slice", "CoV (%)", curves))
    return "<h2>Curves</h2>" + _image(Figure([panels]), "The cost curves") if panels else ""
