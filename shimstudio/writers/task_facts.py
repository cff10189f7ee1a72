"""What a design was made for, in words."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

from shimstudio._base.settings import settings_of
from shimstudio.design.result import Result
from shimstudio.design.task import Method
from shimstudio.evaluation import usage
from shimstudio.excitation.settings import FOR_SHIMS
from shimstudio.fields.cohort import Cohort
from shimstudio.fields.maps import VOLT_CONVENTIONS
from shimstudio.solver.settings import default_batchsize


def _stated(settings: object, without: Container[str] = ()) -> dict[str, str]:
    """Each setting of a group under its caption, with its value in words."""
    facts = {}
    for name, declared in settings_of(type(settings)).items():
        value = getattr(settings, name)
        if isinstance(declared.choices, Mapping) and value in declared.choices:
            text = declared.choices[value]
        elif isinstance(value, tuple):
            text = f"{len(value)} samples"
        elif isinstance(value, bool):
            text = "yes" if value else "no"
        else:
            text = (
                declared.unset if value is None else f"{value:g}" if isinstance(value, float) else str(value)
            )
        if name not in without:
            facts[declared.caption] = text
    return facts


def _names(cohort: Cohort) -> str:
    return "; ".join(each.name for each in cohort.design_subjects)


def task_facts(parts: Sequence[Result]) -> dict[str, str]:
    first, task = parts[0], parts[0].task
    dataset, sar, kind = task.dataset, task.dataset.sar, task.kind
    targets = sorted(part.metrics.target for part in parts)
    levels = dict.fromkeys(f"{target:.4g}" for target in (targets[0], targets[-1]))
    scope = "the whole ROI" if task.scope is None else f"slice {task.scope.index}"
    named = [f"{each.name} ({'dark, ' if each.dark else ''}weight {each.weight:g})" for each in dataset.named]
    unknowns = first.weights.size // dataset.maps.channels * (dataset.maps.channels - len(task.fixed))
    limits = _stated(usage.stated(task.limits_of(first.method), dataset))
    unshaped = ["flip" if task.protocol.b1 else "b1"]
    unshaped += [] if task.protocol.shape in ("sinc", "sech") else ["time_bandwidth"]
    facts = {
        "Kind": kind.title,
        **({"Modes": str(first.modes)} if first.modes > 1 else {}),
        "Scope": f"{len(parts)} slices" if len(parts) > 1 else scope,
        **({"Cohort": task.cohort.title, "Design subjects": _names(task.cohort)} if task.cohort else {}),
        "Target": f"{' to '.join(levels)} {dataset.maps.field_unit}".strip(),
        "Named ROIs": ", ".join(named) or "none",
        "Site": str(first.dataset.site or "none"),
        "Volts are": VOLT_CONVENTIONS[dataset.volt_convention],
        **_stated(task.protocol, FOR_SHIMS if kind.pulsed else unshaped),
        **{f"Limits: {caption}": text for caption, text in limits.items()},
    }
    if kind.pulsed:
        facts |= {"Flip (°)": f"{first.pulse.flip:g}", "B0": "none" if dataset.b0 is None else "allowed for"}
        facts |= {"Robust to (Hz)": f"±{task.robust_b0:g}"} if task.robust_b0 else {}
        count = {"Subpulses" if kind.methods else "Samples": str(len(first.weights))}
        facts |= _stated(task.kind_settings) if task.kind_settings else count
        facts |= _stated(first.pulse.hardware, (*kind.unused, "calibration"))
    facts["SAR matrices"] = f"{sar.name}, {sar.convention}" if sar else "none"
    if first.method is Method.GIVEN:  # No solver had a part in it.
        return facts
    return facts | {
        "Fitted to": "the denoised maps" if task.fit_denoised else "the maps as they are",
        "Locked or off": ", ".join(f"Tx{channel + 1}" for channel, _ in task.fixed) or "none",
        **_stated(replace(task.settings, batchsize=task.settings.batchsize or default_batchsize(unknowns))),
    }
