"""Metrics and datasets as text for people."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from shimstudio._base.messages import join
from shimstudio.evaluation.evaluate import Evaluation
from shimstudio.evaluation.figures import COV, MEAN, METRICS, VOXELS, texts_of
from shimstudio.evaluation.metrics import Metrics
from shimstudio.fields.cohort import Cohort
from shimstudio.fields.maps import VOLT_CONVENTIONS, Dataset, Scanner
from shimstudio.readers.containers.source import shape_text

_LIMIT_UNITS = {
    "max_volts": "V",
    "max_gradient": "mT/m",
    "max_slew": "T/m/s",
    "max_local_sar": "W/kg local",
    "max_global_sar": "W/kg global",
}


def metrics_table(evaluations: Sequence[Evaluation]) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each evaluation."""
    return table_of([texts_of(METRICS, evaluation, fine=True) for evaluation in evaluations])


def table_of(rows: Sequence[Mapping[str, str]]) -> tuple[list[str], list[list[str]]]:
    """A header with every name that any row has, and the rows' texts under it."""
    header = list(dict.fromkeys(name for row in rows for name in row))
    return header, [[row.get(name, "") for name in header] for row in rows]


def roi_table(metrics: Metrics) -> tuple[list[str], list[list[str]]]:
    """The named ROIs' figures, with the field as a share of the target."""
    rows = [
        [
            f"{each.name} (dark)" if each.dark else each.name,
            f"{each.voxels}",
            COV.text(each.cov),
            *(MEAN.text(share, fine=True) for share in (each.mean, each.minimum, each.maximum)),
        ]
        for each in metrics.rois
    ]
    return ["ROI", VOXELS.label, COV.label, MEAN.label, "Min/target", "Max/target"], rows


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ("  ".join(cell.rjust(w) for cell, w in zip(row, widths, strict=True)) for row in (header, *rows))
    return "\n".join(lines)


def _scanner_json(dataset: Dataset) -> dict[str, Any] | None:
    """What the Siemens files state."""
    scanner, sar = dataset.scanner or Scanner(), dataset.sar
    weights = scanner.coil_weights
    facts = {
        "coil_weights": None if weights is None else [[w.real, w.imag] for w in weights.tolist()],
        "max_volts": scanner.max_volts,
        "max_gradient": scanner.max_gradient,
        "max_slew": scanner.max_slew,
        "max_local_sar": sar and sar.limit,
        "max_global_sar": sar and sar.global_limit,
        "other_limits": {each.name: each.limit for each in sar.others} if sar else {},
    }
    return facts if any(facts.values()) else None


def file_limits_text(dataset: Dataset) -> str:
    """The limits that the scanner's files state; empty if there is none."""
    stated = _scanner_json(dataset) or {}
    limits = [f"{stated[key]:g} {unit}" for key, unit in _LIMIT_UNITS.items() if stated.get(key)]
    limits += [f"{name} limit {limit:g}" for name, limit in stated.get("other_limits", {}).items()]
    return ", ".join(limits)


def dataset_json(dataset: Dataset) -> dict[str, Any]:
    maps, grid = dataset.maps, dataset.maps.grid
    usable = dataset.usable_counts()
    return {
        "maps": maps.name,
        "simulated": maps.simulated,
        "shape": list(grid.shape),
        "channels": maps.channels,
        "unit": maps.unit,
        "volt_convention": dataset.volt_convention,
        "site": dataset.site and asdict(dataset.site),
        "field_strength": maps.field_strength,
        "voxel_size": grid.voxel_size.tolist(),
        "affine": grid.affine.tolist(),
        "oriented": grid.oriented,
        "voxel_size_known": grid.sized,
        "isocentre": None if grid.isocentre is None else list(grid.isocentre),
        "slice_positions": grid.slice_positions(2).tolist(),
        "roi_voxels": int(dataset.roi.sum()),
        "voxels": int(usable.sum()),
        "unusable_voxels": int(dataset.roi.sum() - usable.sum()),
        "voxels_per_slice": usable.tolist(),
        "b0_range_hz": None if dataset.b0 is None else [float(dataset.b0.min()), float(dataset.b0.max())],
        "sar_matrices": 0 if dataset.sar is None else len(dataset.sar.matrices),
        "scanner_files": _scanner_json(dataset),
        "notes": list(dataset.notes),
        "warnings": list(dataset.warnings),
    }


def cohort_json(cohort: Cohort) -> dict[str, Any]:
    subjects = [
        {"name": each.name, "role": each.role, "slice": each.where and each.where.index}
        | dataset_json(each.dataset)
        for each in cohort.subjects
    ]
    simulated = any(each["simulated"] for each in subjects)
    return {
        "maps": cohort.name,
        "simulated": simulated,
        "channels": subjects[0]["channels"],
        "subjects": subjects,
    }


def cohort_text(cohort: Cohort) -> str:
    rows = [
        [
            *(each["name"], each["role"], "all" if each["slice"] is None else str(each["slice"])),
            *(shape_text(each["shape"]), f"{each['voxels']:,}", each["unit"] or "none"),
            *("yes" if each["b0_range_hz"] else "no", str(each["sar_matrices"])),
        ]
        for each in cohort_json(cohort)["subjects"]
    ]
    header = "Subject", "Role", "Slice", "Grid", "ROI voxels", "Unit", "B0", "SAR matrices"
    return f"{cohort.title}\n{aligned(header, rows)}"


_NO_SIDES = "the file does not say which side is left, front or top"


def dataset_text(dataset: Dataset) -> str:
    facts, grid = dataset_json(dataset), dataset.maps.grid
    size = " × ".join(f"{length:.3g}" for length in grid.voxel_size)
    lines = {
        "Maps": dataset.maps.title,
        "Grid": f"{shape_text(grid.shape)} voxels of {size} mm" + ("" if grid.sized else " (assumed)"),
        "Slices": f"{grid.plane_name(2)}; {grid.extent_text()}" if grid.oriented else _NO_SIDES,
        "Channels": f"{facts['channels']}, in {facts['unit'] or 'arbitrary units'}",
        "ROI": f"{facts['voxels']:,} usable voxels; {facts['unusable_voxels']:,} zero or not finite",
        "B0": "{:.0f} to {:.0f} Hz".format(*facts["b0_range_hz"]) if facts["b0_range_hz"] else "none",
        "SAR": f"{facts['sar_matrices']} matrices" if dataset.sar else "none",
    }
    if dataset.maps.weight_unit:
        lines["Volts"] = VOLT_CONVENTIONS[dataset.volt_convention]
    if limits := file_limits_text(dataset):
        lines["Limits"] = f"{limits}, by the scanner's files"
    if dataset.site:
        lines["Site"] = str(dataset.site)
    return join("\n", [*(f"{name + ':':10}{value}" for name, value in lines.items()), "", *dataset.notes])
