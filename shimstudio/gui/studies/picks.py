"""Opening the design behind a point of a study."""

from shimstudio.design.kinds import kind_of
from shimstudio.design.task import Method
from shimstudio.evaluation.limits import Limits
from shimstudio.excitation.settings import WaveformSettings
from shimstudio.fields.geometry import Slice
from shimstudio.gui.shell.context import Context
from shimstudio.gui.state.places import Place
from shimstudio.project.project import Project
from shimstudio.studies.leave_one_out import CohortPick
from shimstudio.studies.plan import Pick


def open_pick(context: Context, pick: Pick | CohortPick) -> None:
    """Repeat a study's design. On other maps, or under limits, it gets a window of its own."""
    if isinstance(pick, CohortPick):
        context.open_beside(lambda: _project_of(pick), lambda other: _find_best(other, pick), "from a study")
        return
    project, case = context.workspace.project, pick.case
    same = (
        case.dataset is not None
        and case.dataset.maps is project.dataset.maps
        and case.dataset.roi is project.dataset.roi
    )
    plain = (
        project.task().limits_of(Method.EXACT) == Limits()
        and not project.hand.fixed
        and case.dataset is not None
        and case.dataset.named == project.dataset.named
        and project.hardware == WaveformSettings()
    )
    if same and plain and project.aim.target is None:
        _repeat(context, pick, case.where)
    else:
        context.open_beside(
            lambda: Project.of(*case.opened()),
            lambda other: _repeat(other, pick, other.workspace.project.where),
            "from a study",
        )


def _project_of(pick: CohortPick) -> Project:
    task = pick.task()
    assert task.cohort is not None
    return Project.of_cohort(task.cohort).changed(
        settings=task.settings, limits=task.limits, kind_settings=task.kind_settings
    )


def _find_best(context: Context, pick: CohortPick) -> None:
    context.solvers.find_best(pick.task().kind)
    context.commands["cohort_page"].trigger()


def _repeat(context: Context, pick: Pick, where: Slice) -> None:
    context.workspace.edit(
        "open a study's design",
        where=where,
        whole_roi=False,
        settings=pick.settings,
        start_from_hand=False,
        kind_settings=pick.pulse,
    )
    context.selection.go(Place.RACE)  # A pulse goes on to Design.
    context.solvers.run(kind_of(pick.pulse), instant=True)
