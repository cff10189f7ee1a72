"""The strip above the maps that shows one step of a lesson."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtWidgets import QLineEdit, QPushButton, QSizePolicy

from shimstudio.gui.widgets.elided_label import ElidedLabel
from shimstudio.gui.widgets.gauge import Gauge
from shimstudio.gui.widgets.layouts import column, holding, label, plain_button, row, scrolling
from shimstudio.gui.widgets.notice import Tinted
from shimstudio.teaching.goals import Progress, goal_text
from shimstudio.teaching.lesson import Question, Step
from shimstudio.writers.figure import BLUE, GREEN, YELLOW

_LINES, _LETTERS_BESIDE_GOAL = 3, 10


class GoalMeter(Gauge):
    """A goal and a shim's figure, on a bar that fills as the two draw near."""

    def show_progress(self, progress: Progress) -> None:
        goal, mark = progress.goal, "✓" if progress.met else "✗"
        self.text = (
            f"{mark} {goal.term.quantity.name} {progress.value_text} (goal {goal.relation} {goal.bound_text})"
        )
        self.share, self.colour = max(progress.share, 1e-3), GREEN if progress.met else YELLOW
        self.setAccessibleName(self.text)
        self.update()


class LessonBar(Tinted):
    """Its height does not depend on the step, so that the maps stay put. Longer text scrolls.

    `answered` carries a choice, or what was typed.
    """

    answered = Signal(str)

    def __init__(self) -> None:
        super().__init__(BLUE)
        self.title, self.note, self.text = label(bold=True), ElidedLabel(), label(wrap=True)
        self.text.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.again = plain_button("Reset", "Set this step's scene again")
        self.hand_in = plain_button("Hand in…", "Save your answers and shims as a small file")
        self.leave = plain_button("End lesson", "Go back to what was open before")
        self.back, self.next = QPushButton("Back"), QPushButton("Next")
        self.choices: list[QPushButton] = []
        self.meters: list[GoalMeter] = []
        self.number, self.check, self._unit = (
            QLineEdit(placeholderText="A number"),
            QPushButton("Check"),
            label(),
        )
        self.number.setAccessibleName("Your answer")
        self._typing = holding(row(self.number, self._unit, self.check, None, None))
        self._task = row()
        page = scrolling(self.text)
        page.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        page.setMinimumHeight(1)
        for widget in (page.viewport(), self.text):
            widget.setAutoFillBackground(False)
        self._body = holding(column((page, 1), self._task, self._typing, spacing=2))
        buttons = self.again, self.hand_in, self.leave, self.back, self.next
        self._heading = holding(row(self.title, (self.note, 1), *buttons, spacing=10))
        for widget in (self._heading, self._body):
            widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        layout = column(self._heading, self._body, spacing=0)
        layout.setContentsMargins(10, 2, 4, 3)
        self.setLayout(layout)
        for signal in (self.check.clicked, self.number.returnPressed):
            signal.connect(lambda: self.answered.emit(self.number.text()))
        self._fit()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange:
            self._fit()

    def _fit(self) -> None:
        self._body.setFixedHeight(_LINES * self.fontMetrics().lineSpacing() + 14)

    def lay_out(self, step: Step) -> None:
        """Make the controls of a step's question or challenge."""
        for widget in (*self.choices, *self.meters):
            widget.hide()
            widget.deleteLater()
        while self._task.takeAt(0):
            pass
        choices = step.question.choices if step.question else ()
        self.choices, self.meters = [QPushButton() for _ in choices], [GoalMeter() for _ in step.goals]
        for button, choice in zip(self.choices, choices, strict=True):
            button.clicked.connect(partial(self._choose, choice))
            self._task.addWidget(button, 1)
        for meter, goal in zip(self.meters, step.goals, strict=True):
            self._task.addWidget(meter, _LETTERS_BESIDE_GOAL + len(goal_text(goal) + goal.bound_text))
        self._typing.setVisible(step.question is not None and not choices)
        self._unit.setText(step.question.unit if step.question else "")
        self.number.clear()

    def _choose(self, choice: str, _checked: bool = False) -> None:
        self.answered.emit(choice)

    def show_answer(self, question: Question, given: str | float | None) -> None:
        """`given` is None while the question is open. After that the choices show which one was right."""
        for button, choice in zip(self.choices, question.choices, strict=True):
            mark = "" if given is None else "✓ " if choice == question.answer else "✗ " * (choice == given)
            button.setText(mark + choice.replace("&", "&&"))
            button.setEnabled(given is None or bool(mark))
        self._typing.setEnabled(given is None)
        if isinstance(given, float):
            self.number.setText(f"{given:g}")

    def show_progress(self, judged: Sequence[Progress]) -> None:
        for meter, progress in zip(self.meters, judged, strict=True):
            meter.show_progress(progress)

    def tell(self, note: str, warns: bool = False) -> None:
        self.note.setText(note)
        self.set_colour(YELLOW if warns else BLUE)
