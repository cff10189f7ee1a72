"""What a design was made for, in words."""

from collections.abc import Sequence

from shimstudio.design.settings import Limits
from shimstudio.design.shim import Shim
from shimstudio.fields.maps import Dataset
from shimstudio.solver.settings import default_batchsize

_GOALS = {
    "uniformity": "an even field",
    "power": "most field per root power",
    "sar": "most field per root SAR",
}


def _cap(value: float | None, unit: str = "") -> str:
    return "none" if value is None else f"{value:g} {unit}".strip()


def _limit_facts(limits: Limits, unit: str) -> dict[str, str]:
    return {
        "Goal": _GOALS[limits.goal],
        "Phase only": "yes" if limits.phase_only else "no",
        "Limit on |w|": _cap(limits.max_amplitude, unit),
        "Limit on Σ|w|²": _cap(limits.max_power, unit and f"{unit}²"),
        "Limit on SAR, max wᴴQw": _cap(limits.max_sar),
    }


def task_facts(parts: Sequence[Shim], dataset: Dataset) -> dict[str, str]:
    first, maps, sar = parts[0], dataset.maps, dataset.sar
    targets = sorted(part.metrics.target for part in parts)
    levels = dict.fromkeys(f"{target:.4g}" for target in (targets[0], targets[-1]))
    scope = "the whole ROI" if first.slice is None else f"slice {first.slice}"
    settings = vars(first.settings)
    batchsize = first.settings.batchsize or default_batchsize(maps.channels - len(first.locked))
    return {
        "Scope": f"{len(parts)} slices" if len(parts) > 1 else scope,
        "ROI voxels": f"{sum(part.metrics.voxels for part in parts):,}",
        "Target": f"{' to '.join(levels)} {maps.field_unit}".strip(),
        **_limit_facts(first.limits, maps.weight_unit),
        "SAR matrices": f"{sar.name}, {sar.convention}" if sar else "none",
        "Locked or off": ", ".join(f"Tx{channel + 1}" for channel in first.locked) or "none",
        **{name: str(value) for name, value in (settings | {"batchsize": batchsize}).items()},
    }
