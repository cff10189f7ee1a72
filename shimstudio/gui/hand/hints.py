"""The cost surface behind the dial, and the channel that would gain most. They are found on a worker."""

from collections.abc import Iterator

from PySide6.QtCore import QObject, QTimer, Signal

from shimstudio._base.errors import InputError
from shimstudio.design.by_hand import BestWeight
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.hand_actions import best_steps
from shimstudio.gui.widgets.phasors import DialSurface, full_scale
from shimstudio.solver.cost_surface import square_grid
from shimstudio.solver.warm_up import COMPILING_ELSEWHERE

_POINTS, _MILLISECONDS_IN_DRAG, _MILLISECONDS_AT_REST = 29, 250, 100
# In a drag the dial keeps its scale while the weights shrink, so the surface must reach further.
_ROOM_IN_DRAG = 1.5


class Hints(QObject):
    """`surface` is that of the selected channel, and `steps` has each free channel's best weight.

    Both are None while they are not known. During a drag on the map only the surface follows, and slowly.
    """

    changed = Signal()

    def __init__(self, context: Context, parent: QObject) -> None:
        super().__init__(parent)
        self._selection, self._hand, self._runner = context.selection, context.hand, context.jobs.runner()
        self.surface: DialSurface | None = None
        self.steps: dict[int, BestWeight] | None = None
        self._asked: object = None
        self._soon = QTimer(self, singleShot=True)
        self._soon.timeout.connect(self._find)

    @property
    def settled(self) -> bool:
        return not self._soon.isActive()

    def update(self) -> None:
        """Hints take longer than the maps, and so wait until the user pauses, such as between slices."""
        if not self._hand.dragging:
            self._soon.start(_MILLISECONDS_AT_REST)
        elif self.settled:
            self._soon.start(_MILLISECONDS_IN_DRAG)

    def _find(self) -> None:
        if not self._selection.kind.single_shim or COMPILING_ELSEWHERE.is_set():
            self._forget()
            return
        try:
            work = self._hand.work()
        except InputError:  # The maps say why.
            self._forget()
            return
        hand, channel, dragging = work.hand, self._hand.channel, self._hand.dragging
        mode = self._selection.row_of(hand.dialled)
        shim = hand.dialled.tobytes(), hand.target, hand.locked, hand.off
        asked = work.project.task().inputs, shim, channel, mode, dragging
        if asked == self._asked:
            return
        self._asked, reach = asked, full_scale(hand.dialled.reshape(-1, hand.dialled.shape[-1])[mode])

        drawn = _ROOM_IN_DRAG * reach if dragging else reach

        def find() -> Iterator[tuple[DialSurface | None, dict[int, BestWeight] | None]]:
            solver, surface = work.solver, None
            steps = None if dragging else best_steps(work, mode)
            if channel not in hand.fixed:
                costs, unit = solver.surface(work.weights, channel, mode), solver.scale / work.gain
                best = unit * costs.lowest(reach / unit)[0]
                surface = DialSurface.of(channel, costs.at(square_grid(drawn / unit, _POINTS)), drawn, best)
            yield surface, steps

        self._runner.stream(find, self._take, lambda _: self._take((None, None)), patience=0.2)

    def _forget(self) -> None:
        self._runner.cancel()
        self._asked = None
        self._take((None, None))

    def _take(self, found: tuple[DialSurface | None, dict[int, BestWeight] | None]) -> None:
        self.surface, self.steps = found
        self.changed.emit()
