"""A volume in the three planes through the cursor."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QLayout, QWidget

from shimstudio._base.arrays import Array
from shimstudio.design.design import Design
from shimstudio.fields.geometry import Slice
from shimstudio.gui.shell import images
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.scales import LevelBar
from shimstudio.gui.shell.surfaces import Surface
from shimstudio.gui.widgets.colours import Scale
from shimstudio.gui.widgets.map_view import MapView, show_anatomy
from shimstudio.project.project import Project


def planes_of(project: Project) -> list[Slice]:
    return [project.plane_at_cursor(axis) for axis in range(3)]


def in_roi(project: Project, planes: Sequence[Array]) -> list[Array]:
    """The ROI's values in images of the three planes."""
    return [
        images.inside(plane, project.dataset.roi[at.key])
        for plane, at in zip(planes, planes_of(project), strict=False)
    ]


class ThreePlanes(QWidget):
    """`views` and `surfaces` go by array axis. `arrange` lays out the views, with the usual plane first.

    One that stands `beside` another shares its cursor, zoom and read-out. There it is called `title`. In a
    `small` one, only the first view has the letters of the directions.
    """

    def __init__(
        self,
        context: Context,
        name: str,
        arrange: Callable[[MapView, MapView, MapView], QLayout],
        beside: "ThreePlanes | None" = None,
        small: bool = False,
    ) -> None:
        super().__init__()
        self._context, self.title, self._quantity = context, "", ""
        self.surfaces: list[Surface] = (
            beside.surfaces if beside else list(map(context.surfaces.add, range(3)))
        )
        self._group: list[ThreePlanes] = beside._group if beside else []
        self._group.append(self)
        self.views = [
            MapView(surface.link, f"{name} {axis}", lettered=axis == 2 or not small)
            for axis, surface in enumerate(self.surfaces)
        ]
        self.setLayout(arrange(*self.views[::-1]))
        for axis, surface in enumerate(() if beside else self.surfaces):
            surface.link.crosshair, surface.awake = True, False
            surface.link.hovered.connect(partial(self._read_out, axis))
        context.selection.changed.connect(self._follow)

    def _follow(self) -> None:
        for surface in self.surfaces if self.isVisible() else ():
            surface.keeps_slice = self._context.selection.task.scope is not None

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()
        self._wake()

    def hideEvent(self, event: QHideEvent) -> None:
        self._wake()

    def _wake(self) -> None:
        for surface in self.surfaces:
            surface.wake(any(planes.isVisible() for planes in self._group))

    def show_design(
        self, project: Project, design: Design, values: Sequence[Array], scale: Scale, shares: Sequence[Array]
    ) -> None:
        """Images of `values` with the design's nulls. Contours follow the `shares` of the target."""
        nulls = np.array([null.voxel for part in design.parts for null in part.metrics.nulls]).reshape(-1, 3)
        self._quantity = scale.label
        for view, surface, where in zip(self.views, self.surfaces, planes_of(project), strict=True):
            layout, axis = surface.link.layout, where.axis
            view.message, view.nulls = "", layout.cells(nulls[nulls[:, axis] == where.index]).tolist()
            view.set_values(layout.to_screen(values[axis]), scale, layout.to_screen(shares[axis]))

    def show_image(self, project: Project, design: Design, shares: Sequence[Array], bar: LevelBar) -> None:
        """The design's predicted image, given its `shares` of the target on the three planes."""
        display = self._context.display_settings
        values = [
            images.image_values(display, design.parts, where, [own] if design.modes == 1 else ())
            for where, own in zip(planes_of(project), shares, strict=True)
        ]
        scale = bar.fit(images.image_scale(display, design.parts[0]), in_roi(project, values))
        self.show_design(project, design, values, scale, shares)

    def show_nothing(self, project: Project, message: str = "") -> None:
        self._quantity = ""
        for view, surface, where in zip(self.views, self.surfaces, planes_of(project), strict=True):
            strength = surface.link.layout.to_screen(project.dataset.maps.strength(where))
            show_anatomy(view, strength, message if where.axis == 2 else "")

    def _read_out(self, axis: int) -> None:
        filled = [planes for planes in self._group if planes._quantity and planes.isVisible()]
        images = {planes.title: planes.views[axis].values for planes in filled}
        if text := self.surfaces[axis].read_out(images, filled[0]._quantity if filled else ""):
            self._context.say(text)
