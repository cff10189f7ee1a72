"""What each command does, and which signal reaches which part."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer

from shimstudio.gui.app import help as help_texts
from shimstudio.gui.files import menus
from shimstudio.gui.learn.lessons import LESSONS
from shimstudio.gui.shell import dialogs
from shimstudio.gui.widgets.wording import with_way_to_controls
from shimstudio.solver.settings import MAX_SEED, Settings
from shimstudio.writers.tables import dataset_text

if TYPE_CHECKING:
    from shimstudio.gui.app.window import MainWindow


def connect(window: "MainWindow") -> None:
    for part in (_files, _editing, _viewing, _designing, _signals):
        part(window)
    window.commands.on(
        "shortcuts", lambda: dialogs.show_text(window, "Keys and mouse", help_texts.shortcuts_text())
    )
    window.commands.on(
        "about", lambda: dialogs.show_text(window, "About ShimStudio", help_texts.about_text())
    )
    for number, lesson in enumerate(LESSONS, start=1):
        window.commands.menus["Learn"].addAction(
            f"&{number}  {lesson.title}", partial(window.begin_lesson, lesson)
        )


def _files(window: "MainWindow") -> None:
    on, documents, exports = window.commands.on, window.documents, window.exports

    def details() -> None:
        dataset = window.workspace.project.dataset
        dialogs.show_text(
            window,
            "Data details",
            with_way_to_controls("\n".join([dataset_text(dataset), *dataset.warnings])),
        )

    def picture() -> None:
        project, front = window.workspace.project, window.tabs.front
        place = "" if window.tabs.front_name == "Slices" else f", slice {project.where.index}"
        exports.picture(front, getattr(front, "caption", "") or project.dataset.maps.title + place)

    on("open", documents.choose)
    on("open_with", partial(documents.choose, with_options=True))
    on("open_folder", lambda: documents.open(dialogs.choose_folder(window, "Open a folder of maps")))
    for command, option in (("open_mask", "mask"), ("open_b0", "b0"), ("open_sar", "vops")):
        on(command, partial(window.attachments.load, option))
    on("describe", window.attachments.describe)
    on("open_weights", exports.open_weights)
    on("details", details)
    on("save", documents.save)
    on("save_as", partial(documents.save, rename=True))
    on("export_field", exports.field)
    on("export_mask", exports.mask)
    on("export_report", exports.report)
    on("export_picture", picture)
    on("close", window.close)
    recent = window.commands.menus["Recent"]
    recent.aboutToShow.connect(lambda: menus.fill_recent(recent, documents))
    menus.fill_examples(window.commands.menus["Examples"], documents)


def _editing(window: "MainWindow") -> None:
    commands, editor = window.commands, window.editor

    def focus_threshold() -> None:
        window.chrome.docks["Data and ROI"].show()
        window.data_panel.threshold.setFocus()

    commands.on("undo", window.workspace.undo)
    commands.on("redo", window.workspace.redo)
    commands.on("copy", window.exports.copy)
    commands.on("paste", window.exports.paste)
    commands.on_each("tool", editor.set_tool)
    commands.on("smaller", lambda: editor.set_brush(editor.brush - 1 - editor.brush // 10))
    commands.on("larger", lambda: editor.set_brush(editor.brush + 1 + editor.brush // 10))
    commands.on("all_slices", lambda: setattr(editor, "all_slices", commands["all_slices"].isChecked()))
    commands.on("threshold", focus_threshold)
    commands.on_each("roi", editor.operate)
    commands.on("roi_automatic", editor.make_automatic)
    commands.on("copy_next", editor.copy_to_next)


def _viewing(window: "MainWindow") -> None:
    commands, workspace, link = window.commands, window.workspace, window.link
    commands.on_each("tab", window.tabs.show_tab)
    commands.on_each("select", lambda position: window.display.select(int(position)))
    commands.on("hide_mask", lambda: window.editor.set_hidden(commands["hide_mask"].isChecked()))
    commands.on("next_slice", lambda: workspace.go_to(workspace.project.where.index + 1))
    commands.on("previous_slice", lambda: workspace.go_to(workspace.project.where.index - 1))
    commands.on("next_plane", lambda: workspace.choose_plane((workspace.project.where.axis - 1) % 3))
    commands.on("zoom_in", lambda: link.zoom(1.4, link.probe))
    commands.on("zoom_out", lambda: link.zoom(1 / 1.4, link.probe))
    commands.on("reset_view", link.reset)


def _designing(window: "MainWindow") -> None:
    commands, workspace, tabs, playback = window.commands, window.workspace, window.tabs, window.playback

    def run() -> None:
        window.switch("pause", False)
        window.notice.tell("")
        tabs.perform("run")

    def step() -> None:
        window.switch("pause", True)
        if not tabs.perform("running"):
            tabs.perform("run")
        playback.steps_asked += 1

    def stop() -> None:
        window.jobs.stop()
        window.switch("pause", False)

    def new_start() -> None:
        settings = workspace.project.settings
        workspace.change(
            settings=replace(settings, init="random", seed=(settings.seed + 1) % MAX_SEED),
            start_from_hand=False,
        )
        if not commands["live"].isChecked():
            run()

    def follow_front() -> None:
        """Live serves the tab in front alone."""
        live, pulsed = commands["live"].isChecked(), tabs.front_name == "Pulse"
        window.pulses.live = live and pulsed
        window.comparison.set_live(live and not pulsed)
        show_unknowns()

    def show_unknowns() -> None:
        project = workspace.project
        count = project.spokes.spokes if window.pulses.kind == "spokes" else project.spectral.subpulses
        window.parameters.set_subpulses(count if tabs.front_name == "Pulse" else 1)

    commands.on("run", run)
    commands.on("pause", lambda: setattr(playback, "paused", commands["pause"].isChecked()))
    commands.on("step", step)
    commands.on("stop", stop)
    commands.on("live", follow_front)
    tabs.currentChanged.connect(follow_front)
    window.pulses.changed.connect(show_unknowns)
    commands.on_each("speed", lambda seconds: setattr(playback, "seconds", float(seconds)))
    commands[f"speed.{playback.seconds:g}"].trigger()
    commands.on("new_start", new_start)
    commands.on("defaults", lambda: workspace.change(settings=Settings(), start_from_hand=False))
    for name in ("best", "keep", "export"):
        commands.on(name, partial(tabs.perform, name))
    commands.on("take", window.hand.take)
    commands.on_each("preset", window.hand.preset)
    commands.on("scale", window.hand.scale_to_target)
    commands.on("remove_pulse", window.pulses.discard)
    commands.on("interpolate", lambda: tabs.show_tab("Slices").interpolate())


def _signals(window: "MainWindow") -> None:
    for signal in (
        window.commands.refused,
        window.jobs.refused,
        window.documents.warned,
        window.attachments.warned,
        window.recovery.failed,
    ):
        signal.connect(window.notice.tell)

    def follow_jobs() -> None:
        if not window.workspace.loaded:
            window.tabs.compare.set_opening(bool(window.jobs.visible))

    def opened() -> None:
        window.lesson_bar.end()
        window.switch("pause", False)
        window.tabs.show_tab("Compare")
        window.comparison.run(instant=window.workspace.path is not None)

    window.documents.opened.connect(opened)
    window.exports.done.connect(window.status.tell)
    window.tabs.shim_wanted.connect(window.open_design)
    window.display.scene_changed.connect(window.status.show_cursor)
    window.jobs.changed.connect(follow_jobs)
    QTimer.singleShot(0, window, window.chrome.draw_icons)
