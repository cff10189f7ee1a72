"""The drawing tools' settings, and the mask that they work on."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QObject, Signal

from shimstudio._base.arrays import Array
from shimstudio.fields.geometry import Slice
from shimstudio.gui.state.workspace import Changes, Workspace

MAX_BRUSH = 99


class Tools(QObject):
    """`brush` is a diameter in voxels. `active` numbers the named ROI being drawn; None is the ROI."""

    changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self.tool, self.brush, self.all_slices = "inspect", 5, False
        self.shapes_take_background = False
        self.active: int | None = None
        workspace.changed.connect(self._follow)
        workspace.opened.connect(lambda: self.activate(None))

    def set_tool(self, tool: str) -> None:
        self.tool = tool
        self.changed.emit()

    def set_brush(self, diameter: int) -> None:
        self.brush = int(np.clip(diameter, 1, MAX_BRUSH))
        self.changed.emit()

    def activate(self, number: int | None) -> None:
        self.active = number
        self.changed.emit()

    def _follow(self) -> None:
        if self.active is not None and self.active >= len(self._workspace.project.dataset.named):
            self.activate(None)

    @property
    def mask(self) -> Array:
        dataset = self._workspace.project.dataset
        return dataset.roi if self.active is None else dataset.named[self.active].within(dataset.roi)

    def with_planes(self, plane: Callable[[Slice], Array], where: Slice, everywhere: bool) -> Array:
        mask = self.mask.copy()
        for index in range(mask.shape[where.axis]) if everywhere else [where.index]:
            mask[Slice(index, where.axis).key] = plane(Slice(index, where.axis))
        return mask

    def changes(self, mask: Array) -> Changes:
        """What is drawn as a bright part joins the ROI, and what is drawn dark leaves it."""
        dataset = self._workspace.project.dataset
        if self.active is None:
            return {"roi": mask}
        named = list(dataset.named)
        named[self.active] = drawn = replace(named[self.active], mask=mask)
        return {"named": tuple(named), "roi": dataset.roi & ~mask if drawn.dark else dataset.roi | mask}
