"""Setting the solvers' parameters, and running them."""

from dataclasses import replace

from shimstudio.gui.parameters.conditions_panel import ConditionsPanel
from shimstudio.gui.parameters.solver_panel import ModesPanel, ParametersPanel, RunPanel, SolverPanel
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Command, Menu, always
from shimstudio.solver.settings import MAX_SEED, Settings

_DESIGN = (
    Command("run", "&Run", "Run exact and inexact GS, or the study on show", "F5 Ctrl+Return", "play"),
    Command("pause", "&Pause", "Hold the run, or let it go on", "F6", "pause", switch=True),
    Command("step", "S&tep", "Take one iteration", "F7", "debug-step-over"),
    Command("stop", "&Stop", "Stop all that is running, and keep what is done", "F8 Ctrl+.", "stop"),
    Command(
        "live",
        "&Live",
        "Solve again at once whenever the ROI or a parameter changes",
        "Ctrl+L",
        "flash-outline",
        switch=True,
    ),
    Menu(
        "Sp&eed",
        tuple(
            always(
                f"speed.{seconds}",
                f"{seconds} s" if seconds else "Instant",
                "How long a run takes to unfold",
                group="speed",
            )
            for seconds in (0, 1, 3, 10, 30)
        ),
    ),
    Command("new_start", "&New start", "Run from another random start", "N", "dice-5-outline"),
    Command(
        "best",
        "Find &best",
        "Search from many starts, and show the lowest minimum",
        "Ctrl+B",
        "trophy-outline",
    ),
    Command(
        "defaults",
        "Reset to &defaults",
        "Put the solver's parameters back; the start and its seed stay",
        "",
        "restore",
        short="Defaults",
    ),
    None,
)
MENUS = (Menu("&Design", _DESIGN),)


def install(context: Context) -> None:
    commands, workspace, selection, solvers = (
        context.commands,
        context.workspace,
        context.selection,
        context.solvers,
    )
    playback = solvers.playback
    context.panels["Run"], context.panels["Parameters"] = RunPanel(context), ParametersPanel(context)
    context.panels.add("Sliders", lambda: ParametersPanel(context, for_lecture=True))
    context.panels.add("Solver", lambda: SolverPanel(context))
    context.panels.add("Modes", lambda: ModesPanel(context))

    context.panels.add("Conditions", lambda: ConditionsPanel(context))

    def run() -> None:
        commands.switch("pause", False)
        context.tabs.front.handlers.get("run", lambda: solvers.run(selection.front_kind))()

    def step() -> None:
        commands.switch("pause", True)
        if not solvers.running(selection.front_kind):
            solvers.run(selection.front_kind)
        playback.steps_asked += 1

    def stop() -> None:
        context.jobs.stop()
        commands.switch("pause", False)

    def new_start() -> None:
        settings = workspace.project.settings
        settings = replace(settings, init="random", seed=(settings.seed + 1) % MAX_SEED)
        workspace.edit("take a new start", settings=settings, start_from_hand=False)
        run()

    def reset() -> None:
        """The start stays, so that the same race is run again."""
        project = workspace.project
        settings = Settings(init=project.settings.init, seed=project.settings.seed)
        workspace.edit("reset the parameters", settings=settings, aim=replace(project.aim, modes=1))

    commands.on("run", run)
    commands.on("pause", lambda: setattr(playback, "paused", commands["pause"].isChecked()))
    commands.on("step", step)
    commands.on("stop", stop)
    commands.on("live", lambda: solvers.set_live(commands["live"].isChecked()))
    selection.moved.connect(lambda: commands["live"].setChecked(solvers.live))
    commands["live"].setChecked(solvers.live)
    commands.on_each("speed", lambda seconds: setattr(playback, "seconds", float(seconds)))
    commands[f"speed.{playback.seconds:g}"].setChecked(True)
    commands.on("new_start", new_start)
    commands.on("best", lambda: solvers.find_best(selection.front_kind))
    commands.on("defaults", reset)
