"""Projects of format 3, which had one pulse and stored the value of every setting, whatever its source."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from shimstudio._base.errors import InputError
from shimstudio._base.settings import copied
from shimstudio.design.kinds import pulse_kinds
from shimstudio.design.task import Aim, Task
from shimstudio.evaluation.limits import Limits
from shimstudio.evaluation.scanner import tesla_per_volt
from shimstudio.excitation.settings import FOR_FILES, Protocol, WaveformSettings
from shimstudio.project import schema
from shimstudio.project.codecs import Decoder
from shimstudio.project.project import Project
from shimstudio.solver.settings import Settings

_GROUPS = {"settings": Settings, "limits": Limits, "protocol": Protocol, "hardware": WaveformSettings}
_OF_AIM = ("target", "modes", "robust_b0")
_OF_PULSE = ("hand", "start_from_hand", "start_pulse")


def read(stored: dict[str, Any], source: Decoder) -> Project:
    source.migrations[Task] = partial(_task, source)
    moved = (*_GROUPS, *_OF_AIM, *_OF_PULSE, "kind_settings")
    own = {key: value for key, value in stored.items() if key not in moved}
    pulse = {key: stored[key] for key in _OF_PULSE if key in stored}
    project = schema.PROJECT.read(own | {"sequence": {"pulses": [pulse]}}, source)
    groups = {
        name: schema.codec_of(group).read(stored.get(name, {}), source) for name, group in _GROUPS.items()
    }
    groups["protocol"] = replace(groups["protocol"], calibration=groups["hardware"].calibration)
    project = project.changed(aim=Aim(**{key: stored[key] for key in _OF_AIM if key in stored}), **groups)
    defaults = [kind.settings() for kind in pulse_kinds() if kind.settings]
    for own_settings in (*defaults, *schema.KIND_SETTINGS.read(stored.get("kind_settings", ()), source)):
        project = project.changed(kind_settings=own_settings)
    with suppress(InputError):  # The hand's volts were those for the slice on show.
        project = project.changed(hand=replace(project.hand, target=source.regions.of(project.task()).target))
    return project


def _task(source: Decoder, task: Task) -> Task:
    """A task without the site's conventions, and with the target that its locked channels were meant for."""
    if task.kind.methods:
        task = replace(task, hardware=copied(task.hardware, WaveformSettings, FOR_FILES))
    has_volts = tesla_per_volt(task.dataset.maps, task.protocol.calibration) is not None
    if has_volts and task.kind.single_shim and any(dict(task.fixed).values()):
        with suppress(InputError):
            return replace(task, fixed_target=source.regions.of(task).target)
    return task
