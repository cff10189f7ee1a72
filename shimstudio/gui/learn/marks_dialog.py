"""The table of a folder's hand-ins."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QHeaderView, QPushButton

from shimstudio._base.errors import InputError
from shimstudio.gui.shell import dialogs
from shimstudio.gui.shell.context import Context
from shimstudio.gui.widgets.colours import translucent
from shimstudio.gui.widgets.layouts import column, label, row, set_cell, table
from shimstudio.teaching.hand_in import HandIn
from shimstudio.teaching.lesson import Lesson
from shimstudio.teaching.lesson_file import ENDING, read_lesson
from shimstudio.teaching.marking import Mark, headings_of, mark_folder, write_marks
from shimstudio.writers.figure import GREEN, RED


class MarksDialog(QDialog):
    """`lessons` are the teacher's own, and gain those that are chosen here. `chosen` is work to be shown."""

    def __init__(self, context: Context, folder: Path, lessons: list[Lesson]) -> None:
        super().__init__(context.window)
        self._context, self._folder, self._lessons = context, folder, lessons
        self.marks: list[Mark] = []
        self.chosen: tuple[Lesson, HandIn] | None = None
        self.table, self.summary = table({}), label(wrap=True)
        self.table.setAccessibleName("Table of marks")
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.add_lesson, self.save = QPushButton("Choose the lesson's file…"), QPushButton("Save as CSV…")
        close = QPushButton("Close")
        self.setWindowTitle(f"Hand-ins in {folder.name}")
        buttons = row(self.add_lesson, None, self.save, close)
        self.setLayout(column(self.summary, (self.table, 1), buttons, margin=10, spacing=8))
        self.resize(context.window.size() * 0.85)
        self.add_lesson.clicked.connect(lambda: self._attempt(self._add_lesson))
        self.save.clicked.connect(lambda: self._attempt(self._save))
        close.clicked.connect(self.reject)
        self.table.cellActivated.connect(self._choose)

    def mark(self) -> bool:
        """Mark the folder and show the table. False if that was stopped."""
        marks = self._context.waiter.wait("Marking", lambda: mark_folder(self._folder, self._lessons))
        if marks is None:
            return False
        self.marks, headings = marks, headings_of(marks)
        self.table.clear()
        self.table.setColumnCount(len(headings))
        self.table.setHorizontalHeaderLabels([heading.replace(": ", "\n", 1) for heading in headings])
        self.table.setRowCount(len(marks))
        for line, mark in enumerate(marks):
            for position, (heading, value) in enumerate(zip(headings, mark.row(headings), strict=True)):
                passed = mark.passed.get(heading)
                text = f"{value:g}" if isinstance(value, float) else "" if value is None else str(value)
                cell = set_cell(
                    self.table, line, position, text + {True: " ✓", False: " ✗", None: ""}[passed]
                )
                if passed is not None:
                    cell.setBackground(translucent(GREEN if passed else RED, 45))
                elif isinstance(value, str):
                    cell.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        left = sum(mark.score is None for mark in marks)
        self.summary.setText(
            f"Marked {len(marks) - left} of {len(marks)} files{'; see Remarks for the rest' * bool(left)}. "
            "Every figure was computed again from the weights. Double-click a row to see that student's work."
        )
        return True

    def _attempt(self, act: Callable[[], object]) -> None:
        try:
            act()
        except InputError as error:
            dialogs.ask(self, str(error))

    def _add_lesson(self) -> None:
        if paths := dialogs.choose_files(self, "The lesson to mark by", "Lessons", [ENDING]):
            self._lessons[:0] = map(read_lesson, paths)
            self.mark()

    def _save(self) -> None:
        if target := dialogs.choose_target(
            self, "Save the marks", f"{self._folder.name} marks", {"CSV": ".csv"}
        ):
            write_marks(target[0], self.marks)
            self.summary.setText(f"Wrote the marks to {target[0]}")

    def _choose(self, line: int) -> None:
        if marked := self.marks[line].marked:
            self.chosen = marked
            self.accept()
