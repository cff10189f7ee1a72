"""Simulating a scene, and opening its maps."""

from typing import Any

from shimstudio.gui.shell import dialogs
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Menu, always
from shimstudio.project.project import Project

_SIMULATE = always(
    "simulate", "&Simulate a scene…", "Choose a body, a coil and a field strength, and compute their maps"
)
MENUS = (Menu("&File", (Menu("E&xamples", (_SIMULATE, None)),)),)


def install(context: Context) -> None:
    choices: dict[str, Any] = {}
    drawing = context.jobs.runner()
    solving = context.jobs.runner()

    def simulate() -> None:
        from shimstudio.gui.scenes.dialog import SceneDialog, first_choices

        choices.update(first_choices() | choices)
        dialog = SceneDialog(context.window, choices, drawing, solving)
        if dialogs.run_dialog(dialog) and (dataset := dialog.dataset) is not None:
            context.open_here(lambda: Project.of(dataset))

    context.commands.on("simulate", simulate)
