"""What else binds the solvers. It is set in other workspaces, and would otherwise act unseen."""

from dataclasses import replace

from PySide6.QtWidgets import QPushButton

from shimstudio.design.task import Method
from shimstudio.evaluation.limits import Limits
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.state.places import Place
from shimstudio.gui.widgets.layouts import column
from shimstudio.gui.widgets.notice import Banner


class ConditionsPanel(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(100)
        self._workspace, self._selection = context.workspace, context.selection
        self.free = QPushButton("Free all channels")
        self.free.setToolTip("Unlock every channel, and switch every channel on")
        self.banner = Banner(self.free, stacked=True)
        self.setLayout(column(self.banner))
        self.free.clicked.connect(self._free)
        context.selection.changed.connect(self.refresh)

    def redraw(self) -> None:
        hand, task = self._workspace.project.hand, self._selection.front_task
        held = bool(hand.locked or hand.off) and not task.kind.pulsed
        conditions = [
            f"{', '.join(f'Tx{channel + 1}' for channel in sorted(channels))} {state}"
            for state, channels in (("locked", hand.locked - hand.off), ("off", hand.off))
            if held and channels
        ]
        if self._selection.place is Place.RACE:  # At the scanner, these are on show anyway.
            others = {
                "the limits or the goal under More": task.limits_of(Method.EXACT) != Limits(),
                f"{task.modes} modes": task.modes > 1,
                "a cohort": task.cohort is not None,
            }
            conditions += [text for text, applies in others.items() if applies]
        self.free.setVisible(held)
        self.banner.tell(f"Solved with: {'; '.join(conditions)}." if conditions else "")

    def _free(self) -> None:
        """An edit of the hand selects it, which is not meant here."""
        selection, hand = self._selection, self._workspace.project.hand
        cards, choice = list(selection.cards), selection.choice
        self._workspace.edit("free all channels", hand=replace(hand, locked=frozenset(), off=frozenset()))
        selection.arrange(cards, choice)
