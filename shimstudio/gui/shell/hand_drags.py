"""Dragging a null or a pin over the slice on show. A drag is one step of undo."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.by_hand import Cell, Pin
from shimstudio.gui.shell.hand_actions import HandActions
from shimstudio.gui.state.workspace import Workspace


class Drag(ABC):
    """Cells are the slice's two indices. `cell` is where the dragged thing is, which always has data."""

    text: str

    def __init__(self, workspace: Workspace, actions: HandActions, cell: Cell) -> None:
        self._workspace, self._actions, self.cell = workspace, actions, cell
        self._work, self._where = actions.work_now(), workspace.project.where
        self._solver, self._weights = self._work.solver, self._work.weights
        self._hand, self._wanted = workspace.project.hand, cell

    @property
    def current(self) -> bool:
        """False once something else, such as an undo, has changed what it works on."""
        project, began = self._workspace.project, self._work.project
        return (
            project.hand is self._hand and project.where == self._where and project.dataset is began.dataset
        )

    def move_to(self, wanted: Cell) -> None:
        """Go toward a cell, which may lie off the grid, as far as the maps have data."""
        self._wanted = wanted
        reached = self._solver.last_with_data(self._where, self.cell, wanted)
        if reached != self.cell:
            self._step(reached)
            self.cell = reached

    def drop(self) -> None:
        """End the drag. If that fails, nothing has changed."""
        try:
            self._finish()
        except InputError:
            self._actions.cancel_gesture()
            raise
        self._workspace.commit()

    def _show(self, weights: Array | None, pins: list[Pin] | None = None) -> None:
        if weights is not None:
            self._weights, self._hand = weights, self._work.hand_with(weights, pins)
            self._actions.preview(self.text, self._hand)

    @abstractmethod
    def _step(self, cell: Cell) -> None: ...

    @abstractmethod
    def _finish(self) -> None: ...


class NullDrag(Drag):
    """Dropped outside the ROI, the shim settles without the null. Inside, the null stays where it is."""

    text = "drag a null"

    @cached_property
    def _inside(self) -> Array:
        return self._solver.inside(self._where)

    @property
    def outside(self) -> bool:
        roi = self._inside
        on_grid = all(0 <= at < size for at, size in zip(self._wanted, roi.shape, strict=True))
        return not (on_grid and roi[self._wanted] and roi[self.cell])

    def _step(self, cell: Cell) -> None:
        self._show(self._solver.dragged(self._weights, self._work.pins, self._where, self.cell, cell))

    def _finish(self) -> None:
        if self.outside:
            solver, pins = self._solver, self._work.pins
            released = solver.led_beyond(self._weights, pins, self._where, self.cell)
            self._show(self._actions.waiter.wait("Settling", lambda: solver.settled(released, pins)))


class PinDrag(Drag):
    text = "move a pin"

    def __init__(self, workspace: Workspace, actions: HandActions, pin: Pin) -> None:
        row, column = (pin.voxel[axis] for axis in workspace.project.where.in_plane)
        super().__init__(workspace, actions, (row, column))
        self._pin, self._others = pin, [other for other in self._work.hand.pins if other != pin]

    def _step(self, cell: Cell) -> None:
        voxel = tuple(np.insert(cell, self._where.axis, self._where.index).tolist())
        pin, others = replace(self._pin, voxel=voxel), self._work.in_force(self._others)
        if pin.level:
            weights = self._solver.holding(self._weights, [*others, pin], live=True)
        else:
            weights = self._solver.dragged(self._weights, others, self._where, self.cell, cell)
        self._pin = pin
        self._show(weights, [*self._others, pin])

    def _finish(self) -> None:
        pins, solver, weights = [*self._others, self._pin], self._solver, self._weights
        in_force = self._work.in_force(pins)
        self._show(self._actions.waiter.wait("Settling", lambda: solver.holding(weights, in_force)), pins)
