"""What a feature is given. Features never import each other; they meet here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from PySide6.QtWidgets import QMainWindow, QWidget

from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.shell.dialogs import Waiter
from shimstudio.gui.shell.hand_actions import HandActions
from shimstudio.gui.shell.panels import Panels
from shimstudio.gui.shell.saver import Saver
from shimstudio.gui.shell.surfaces import Surfaces
from shimstudio.gui.shell.tab_set import TabSet
from shimstudio.gui.state.display_settings import DisplaySettings
from shimstudio.gui.state.jobs import Jobs
from shimstudio.gui.state.selection import Selection
from shimstudio.gui.state.solvers import Solvers
from shimstudio.gui.state.views import Views
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.map_link import MapLink
from shimstudio.gui.widgets.notice import Notice
from shimstudio.project.project import Project


class Opener(Protocol):
    def __call__(
        self,
        source: Callable[[], Project] | Sequence[str | Path],
        then: Callable[["Context"], object],
        purpose: str,
    ) -> None:
        """Open a project, or files of maps, in another window whose title names the `purpose`."""


@dataclass(frozen=True)
class Context:
    """`panels` go into the sidebar and the toolbar, by their names, and `strips` above the line of advice.

    `say` is the status bar.

    `drop_takers` are offered dropped files in turn, and say whether they have taken them.
    """

    window: QMainWindow
    commands: Commands
    jobs: Jobs
    workspace: Workspace
    selection: Selection
    solvers: Solvers
    views: Views
    display_settings: DisplaySettings
    surfaces: Surfaces
    link: MapLink
    tabs: TabSet
    notice: Notice
    waiter: Waiter
    saver: Saver
    hand: HandActions
    say: Callable[[str], None]
    open_here: Callable[[Callable[[], Project]], None]
    open_beside: Opener
    panels: Panels = field(default_factory=Panels)
    strips: list[QWidget] = field(default_factory=list)
    drop_takers: list[Callable[[list[Path]], bool]] = field(default_factory=list)
