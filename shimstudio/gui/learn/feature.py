"""The lessons."""

from functools import partial

from shimstudio.gui.learn.lesson_bar import LessonBar
from shimstudio.gui.learn.lessons import LESSONS, Lesson
from shimstudio.gui.learn.stage import Stage
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Menu
from shimstudio.gui.state.showcase import HEAD, showcase

MENUS: tuple[Menu, ...] = ()


def install(context: Context) -> None:
    bar = LessonBar(Stage(context))
    context.strips.append(bar)
    context.workspace.opened.connect(bar.end)
    for number, lesson in enumerate(LESSONS, start=1):
        context.commands.menus["Learn"].addAction(
            f"&{number}  {lesson.title}", partial(_begin, context, lesson)
        )


def _bar(context: Context) -> LessonBar:
    return next(strip for strip in context.strips if isinstance(strip, LessonBar))


def _begin(context: Context, lesson: Lesson) -> None:
    """Here if this window shows the untouched example or a lesson; otherwise in a new one."""
    spare = list(context.workspace.sources) == [HEAD] and not context.workspace.modified
    if spare or _bar(context).lesson is not None:
        _bar(context).begin(lesson)
    else:
        context.open_beside(showcase, lambda other: _bar(other).begin(lesson), "lesson")
