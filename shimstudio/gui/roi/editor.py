"""The mouse and keys on the maps. Every ROI tool comes down to setting or clearing a stencil."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QPainterPath, QPolygonF

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.fields import roi as operations
from shimstudio.fields import stencils
from shimstudio.fields.geometry import Layout, Slice
from shimstudio.fields.stencils import Point
from shimstudio.gui.shell.dialogs import Waiter
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.map_link import MapLink

_ARROWS = {
    Qt.Key.Key_Up: (-1, 0),
    Qt.Key.Key_Down: (1, 0),
    Qt.Key.Key_Left: (0, -1),
    Qt.Key.Key_Right: (0, 1),
}
MAX_BRUSH = 99


class RoiEditor(QObject):
    """`brush` is a diameter in voxels."""

    brush_changed = Signal()

    def __init__(self, workspace: Workspace, link: MapLink, waiter: Waiter) -> None:
        super().__init__(workspace)
        self._workspace, self.link, self._waiter = workspace, link, waiter
        self.tool, self.brush, self.all_slices = "inspect", 5, False
        self._hidden = self._subtracting = False
        self._points: list[Point] = []
        workspace.changed.connect(self._follow)
        link.pressed.connect(self._press)
        link.dragged.connect(self._drag)
        link.released.connect(self._release)
        link.hovered.connect(self._sketch_polygon)
        link.double_clicked.connect(self._end_polygon)
        link.key_pressed.connect(self._key)
        link.scrolled.connect(lambda notches: workspace.go_to(workspace.project.where.index + notches))

    def set_tool(self, tool: str) -> None:
        self.tool = tool
        self._abandon()
        self.set_brush(self.brush)

    def set_brush(self, diameter: int) -> None:
        self.brush = int(np.clip(diameter, 1, MAX_BRUSH))
        radius = self.brush * min(self.link.layout.spacing) / 2
        self.link.brush_radius = radius if self.tool in ("brush", "eraser") else None
        self.link.overlay_changed.emit()
        self.brush_changed.emit()

    def set_hidden(self, hidden: bool) -> None:
        self._hidden = hidden
        self._follow(frozenset({"roi"}))

    def operate(self, operation: str) -> None:
        project, everywhere = self._workspace.project, self.all_slices
        self._compute(
            operation, lambda: operations.apply(operation, project.dataset.roi, project.where, everywhere)
        )

    def make_automatic(self) -> None:
        maps = self._workspace.project.dataset.maps
        if (whole := self._waiter.wait("Finding the object", lambda: operations.automatic(maps))) is not None:
            self._workspace.edit(
                "automatic ROI", roi=self._with_planes(lambda where: whole[where.key], self.all_slices)
            )

    def threshold(self, share: float, final: bool) -> None:
        """Keep what is stronger than `share` of this slice's peak. Other slices follow when it is final."""
        project = self._workspace.project
        maps, everywhere = project.dataset.maps, self.all_slices and final
        level = share * np.percentile(operations.strength(maps, project.where), 99.5)

        def work() -> Array:
            return self._with_planes(lambda where: operations.strength(maps, where) > level, everywhere)

        if (roi := self._waiter.wait("Thresholding", work) if everywhere else work()) is not None:
            self._workspace.preview("threshold", roi=roi)
        if final:
            self._workspace.commit()

    def copy_to_next(self) -> None:
        where, roi = self._workspace.project.where, self._workspace.project.dataset.roi
        if where.index + 1 == roi.shape[where.axis]:
            raise InputError("This is the last slice, so there is none to copy to.")
        self._workspace.go_to(where.index + 1)
        self._workspace.edit("copy the ROI", roi=self._with_planes(lambda _: roi[where.key], False))

    def _compute(self, text: str, work: Callable[[], Array]) -> None:
        if (roi := self._waiter.wait("Changing the ROI", work) if self.all_slices else work()) is not None:
            self._workspace.edit(text, roi=roi)

    def _with_planes(self, plane: Callable[[Slice], Array], everywhere: bool) -> Array:
        where, roi = self._workspace.project.where, self._workspace.project.dataset.roi.copy()
        for index in range(roi.shape[where.axis]) if everywhere else [where.index]:
            roi[Slice(index, where.axis).key] = plane(Slice(index, where.axis))
        return roi

    def _stamp(self, stencil: Array) -> None:
        project = self._workspace.project
        roi, where = project.dataset.roi, project.where
        marked = np.zeros_like(roi[where.key])
        self.link.layout.to_screen(marked)[:] = stencil
        changed = self._with_planes(
            lambda s: np.where(marked, not self._subtracting, roi[s.key]), self.all_slices
        )
        if not np.array_equal(changed, roi):
            self._workspace.preview(self.tool, roi=changed)

    def _flood(self, cell: tuple[int, int]) -> None:
        dataset, where = self._workspace.project.dataset, self._workspace.project.where
        voxel, subtracting = self.link.layout.voxel(*cell, where.index), self._subtracting
        seed = tuple(voxel[axis] for axis in where.in_plane)

        def flooded(each: Slice) -> Array:
            inside = dataset.roi[each.key]
            # The edge of the data stops a fill as the ROI does.
            area = operations.flood(np.where(inside, 2, dataset.maps.usable[each.key]), seed)
            return inside & ~area if subtracting else inside | area

        self._compute("flood fill", lambda: self._with_planes(flooded, self.all_slices))

    def _press(self, point: Point, right: bool) -> None:
        if not self._workspace.loaded:
            return
        if self.tool != "polygon" or not self._points:
            self._points, self._subtracting = [], right or self.tool == "eraser"
        if self.tool == "inspect":
            self.link.inspect(point)
        if self.tool != "fill":
            self._points.append(point)
            self._drag(point)
        elif cell := self.link.cell(point):
            self._flood(cell)

    def _drag(self, point: Point) -> None:
        layout, radius = self.link.layout, self.link.brush_radius
        if not self._points or self.tool == "polygon":
            self._sketch_polygon()
        elif radius is not None:
            self._stamp(stencils.stroke(layout.shape, self._points[0], point, radius, layout.spacing))
            self._points = [point]
        elif self.tool == "inspect":
            if np.hypot(*np.subtract(point, self._points[0])) >= 2:
                self.link.profile = self._points[0], point
                self._sketch(list(self.link.profile))
                self.link.inspected.emit()
        else:
            (top, left), (bottom, right) = np.sort(np.rint([self._points[0], point]), axis=0)
            path, frame = QPainterPath(), QRectF(left - 0.5, top - 0.5, right - left + 1, bottom - top + 1)
            (path.addRect if self.tool == "rectangle" else path.addEllipse)(frame)
            self._show(path)

    def _release(self, point: Point) -> None:
        if self._points and self.tool in ("rectangle", "ellipse"):
            self._stamp(getattr(stencils, self.tool)(self.link.layout.shape, self._points[0], point))
        if self.tool != "polygon":
            self._abandon()

    def _sketch_polygon(self) -> None:
        if self.tool == "polygon" and self._points:
            self._sketch([*self._points, self.link.cursor or self._points[-1], self._points[0]])

    def _end_polygon(self) -> None:
        if self.tool == "polygon":
            if len(self._points) >= 3:
                self._stamp(stencils.polygon(self.link.layout.shape, self._points))
            self._abandon()

    def _key(self, key: int) -> None:
        if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._end_polygon()
        elif key == Qt.Key.Key_Backspace and self.tool == "polygon" and len(self._points) > 1:
            self._points.pop()
            self._sketch_polygon()
        elif key in (Qt.Key.Key_Escape, Qt.Key.Key_Backspace):
            self.link.profile = None
            self._abandon()
            self.link.inspected.emit()
        elif key in _ARROWS:
            (row, column), (down, right) = (
                self.link.probe or np.array(self.link.layout.shape) // 2,
                _ARROWS[Qt.Key(key)],
            )
            self.link.inspect((row + down, column + right))

    def _abandon(self) -> None:
        self._points = []
        self._workspace.commit()
        self._sketch(list(self.link.profile or ()))

    def _sketch(self, points: list[Point]) -> None:
        path = QPainterPath()
        path.addPolygon(QPolygonF([QPointF(column, row) for row, column in points]))
        self._show(path)

    def _show(self, path: QPainterPath) -> None:
        self.link.sketch = path
        self.link.overlay_changed.emit()

    def _follow(self, names: frozenset[str]) -> None:
        link, dataset, where = self.link, self._workspace.project.dataset, self._workspace.project.where
        layout = Layout.of(dataset.maps.grid, where.axis)
        if "maps" in names or layout != link.layout:
            link.simulated, link.probe, self.link.profile = dataset.maps.simulated, None, None
            link.set_layout(layout)
            self.set_brush(self.brush)
        if "where" in names:
            self._points = []
            self._sketch(list(self.link.profile or ()))
        if names & {"maps", "roi", "where"}:
            roi = None if self._hidden else layout.to_screen(dataset.roi[where.key])
            link.set_roi(roi, layout.to_screen(dataset.maps.usable[where.key]))
