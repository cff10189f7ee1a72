"""The task that the flags describe."""

import argparse
from dataclasses import replace

from shimstudio.cli import console
from shimstudio.cli.parser import fill
from shimstudio.design.cohorts import for_subjects
from shimstudio.design.kinds import SHIM
from shimstudio.design.task import Kind, Task
from shimstudio.evaluation import usage
from shimstudio.evaluation.limits import Limits
from shimstudio.excitation.settings import FOR_SHIMS, Protocol
from shimstudio.fields.cohort import Cohort, anchor_of
from shimstudio.fields.maps import Dataset
from shimstudio.readers.shapes import with_shape_read
from shimstudio.solver.settings import Settings


def protocol_from(arguments: argparse.Namespace, kind: Kind = SHIM) -> Protocol:
    """The protocol of the flags. A pulse's flip angle and time-bandwidth are not part of it."""
    return with_shape_read(fill(Protocol, arguments, FOR_SHIMS if kind.pulsed else ()))


def task_from(arguments: argparse.Namespace, kind: Kind, subjects: Dataset | Cohort) -> Task:
    dataset = anchor_of(subjects)
    limits, site = fill(Limits, arguments), dataset.site
    if site and site.values.get("scanner_limits") and not usage.has_scanner_limits(dataset):
        limits = replace(limits, scanner_limits=False)  # The site asks for them wherever files state some.
    task = Task(
        kind,
        dataset,
        console.chosen_slice(arguments),
        target=arguments.target,
        settings=fill(Settings, arguments),
        limits=limits,
        kind_settings=kind.settings and fill(kind.settings, arguments),
        protocol=protocol_from(arguments, kind),
    )
    return for_subjects(task, subjects)
