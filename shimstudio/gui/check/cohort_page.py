"""The page with a cohort's subjects, and with what the selected design does on each."""

from collections.abc import Hashable

from shimstudio._base.errors import InputError
from shimstudio._base.messages import join, message_of
from shimstudio.evaluation.figures import COV
from shimstudio.fields.cohort import Cohort
from shimstudio.gui.check.cohort_scene import CohortScene, CohortScenes
from shimstudio.gui.check.subject_table import SubjectTable
from shimstudio.gui.check.subjects import Subjects
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.layouts import column, holding, label, menu_button, plain_button, row
from shimstudio.gui.widgets.notice import Banner
from shimstudio.gui.widgets.wording import worded
from shimstudio.writers.cohort_facts import role_summaries
from shimstudio.writers.cohort_figures import dot_plot
from shimstudio.writers.figure import Figure

_INVITATION = (
    "One shim or pulse can serve many subjects, so that new ones need no mapping.\n\n"
    "Drop their files or folders here, or a cohort's CSV, or press Add subjects."
)
_MOST_WARNINGS = 2


class CohortPage(Page):
    def __init__(self, context: Context, subjects: Subjects) -> None:
        super().__init__(60)
        self._context, self._runner = context, context.jobs.runner("Playing it on each subject")
        self._scenes, commands = CohortScenes(context.selection.cache), context.commands
        self.scene: CohortScene | None = None
        self._asked: Hashable = None
        self.table, self.findings = SubjectTable(context, subjects), label(wrap=True)
        self.warning = Banner()
        self.maps, self.plot = (
            FigureView("The field on each subject"),
            FigureView(f"The {COV.label} on each subject"),
        )
        ways = commands.pop_up(
            self, "add_subjects", "add_subject_folder", "add_examples", None, "split_slices"
        )
        self.remove = plain_button("Remove", "Take the selected subjects out of the cohort")
        self.edit = plain_button("Edit ROI", "Draw on the selected subject, in a window of its own")
        self.remove.clicked.connect(lambda: commands.attempt(lambda: subjects.remove(self.table.selected)))
        self.edit.clicked.connect(lambda: subjects.edit_roi(max(self.table.view.currentRow(), 0)))
        switches = commands.check_box("for_cohort"), commands.button("tailor", text=True)
        self._tools = holding(row(self.remove, self.edit, None, *switches))
        self._below = holding(row((self.table.view, 2), (self.plot, 3)))
        top = row(
            menu_button("Add subjects", "Bring further subjects into the cohort", ways), (self._tools, 1)
        )
        top.addStretch(0)
        self.setLayout(column(top, (self.maps, 2), self.findings, self.warning, (self._below, 4), margin=4))
        for signal in (context.selection.changed, context.solvers.changed):
            signal.connect(self.refresh)

    def restart(self) -> None:
        self._asked = None
        self.refresh()

    def redraw(self) -> None:
        selection, project = self._context.selection, self._context.workspace.project
        choice, iteration, design, task = (
            selection.choice,
            selection.iteration,
            selection.peek(),
            selection.task,
        )
        members = project.others, project.role, project.dataset, project.hand
        asked = choice, iteration, design, *members, *task.inputs.values()
        if asked == self._asked:
            return
        self._asked, self.scene, cohort = asked, None, project.cohort_on(task.scope)
        for widget in (self._tools, self._below):
            widget.setVisible(cohort is not None)
        self._runner.cancel()
        if cohort is None:
            self._clear(_INVITATION, None)
        elif design is not None and not design.finished:
            self._clear("Solving…", cohort)
        else:
            self._clear("Playing it on each subject…", cohort)
            self._runner.stream(lambda: self._scenes.of(project, choice, iteration), self._draw, self._refuse)

    def _refuse(self, error: InputError) -> None:
        self.maps.show_message(worded(message_of(error)))

    def _clear(self, message: str, cohort: Cohort | None) -> None:
        self.maps.show_message(message)
        self.plot.show_message("")
        self.findings.setText("")
        self.warning.hide()
        if cohort is not None:
            self.table.show(cohort, [])

    def _draw(self, scene: CohortScene) -> None:
        subjects, cohort = scene.result.evaluation.subjects, scene.result.task.cohort
        if self.scene is None and cohort is not None:
            self.maps.show_figure(Figure(scene.maps))
            self.table.show(cohort, [each.evaluation for each in subjects])
            more = len(scene.warnings) - _MOST_WARNINGS
            said = [*scene.warnings[:_MOST_WARNINGS], *([f"The report has {more} more."] if more > 0 else [])]
            self.findings.setText(" ".join(role_summaries(subjects)))
            self.warning.label.setText(worded(join(" ", said)))
            self.warning.setVisible(bool(said))
        self.scene = scene
        self.plot.show_figure(Figure([[dot_plot(subjects, scene.reference, scene.tailored)]]))
