"""Figures and movies for a lecture or a paper."""

from functools import cache

from shimstudio.gui.shell import dialogs
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Command, Menu
from shimstudio.gui.state.jobs import JobRunner

_EXPORT = Command(
    "export_figure",
    "F&igure or movie…",
    "The race, a map, a null or a study, for a slide or a paper",
    "Ctrl+P",
)
MENUS = (Menu("&File", (Menu("&Export", (_EXPORT,)),)),)


def install(context: Context) -> None:
    remembered: dict[str, object] = {}

    @cache
    def runners() -> tuple[JobRunner, JobRunner]:
        return context.jobs.runner(), context.jobs.runner()

    def export() -> None:
        from shimstudio.gui.slides.dialog import SlideDialog

        dialogs.run_dialog(SlideDialog(context, remembered, *runners()))

    context.commands.on("export_figure", export)
