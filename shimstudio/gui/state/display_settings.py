"""How the maps are shown. None of this bears on a design."""

from typing import Any, Literal, TypedDict, Unpack

from PySide6.QtCore import QObject, Signal

from shimstudio._base.arrays import Array
from shimstudio.evaluation.image import ImageSettings
from shimstudio.fields.maps import FieldMaps

Mode = Literal["magnitude", "image", "denoised", "phase", "error", "b0"]
Unit = Literal["percent", "degrees", "microtesla", "per_volt"]
Span = tuple[float, float]


class DisplayOptions(TypedDict, total=False):
    """The settings that can be changed.

    `levels` are set by hand, under the label of their scale. `turns` and `mirrored` go by array axis.
    `image` has the values of the `ImageSettings`.
    """

    mode: Mode
    unit: Unit
    colours: str
    levels: dict[str, Span]
    auto_levels: bool
    contours: bool
    roi_hidden: bool
    drawing: bool
    opacity: float
    drawing_opacity: float
    anatomy_levels: Span | None
    turns: list[int]
    mirrored: list[bool]
    image: dict[str, Any]


class DisplaySettings(QObject):
    changed = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.mode: Mode = "magnitude"
        self.unit: Unit = "percent"
        self.colours = "viridis"
        self.levels: dict[str, Span] = {}
        self.auto_levels = self.contours = self.roi_hidden = self.drawing = False
        self.opacity, self.drawing_opacity = 0.75, 1.0
        self.anatomy_levels: Span | None = None
        self.turns, self.mirrored = [0, 0, 0], [False, False, False]
        self.image: dict[str, Any] = {}
        self._flagged: tuple[FieldMaps, Array] | None = None

    @property
    def image_settings(self) -> ImageSettings:
        return ImageSettings(**self.image)

    def flag(self, maps: FieldMaps, voxels: Array) -> None:
        """Mark the voxels of these maps that should not be trusted."""
        self._flagged = maps, voxels
        self.changed.emit(frozenset({"flagged"}))

    def flagged_in(self, maps: FieldMaps) -> Array | None:
        return self._flagged[1] if self._flagged and self._flagged[0].data is maps.data else None

    def set(self, **options: Unpack[DisplayOptions]) -> None:
        if names := frozenset(name for name, value in options.items() if getattr(self, name) != value):
            for name, value in options.items():
                setattr(self, name, value)
            self.changed.emit(names)

    def forget_maps(self) -> None:
        """Drop what suited only the maps that were open."""
        self._flagged = None
        self.set(levels={}, anatomy_levels=None, turns=[0, 0, 0], mirrored=[False, False, False])

    def as_json(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in DisplayOptions.__annotations__ if name != "drawing"}

    def from_json(self, stored: dict[str, Any]) -> None:
        known: Any = {name: stored[name] for name in self.as_json() if name in stored}
        ImageSettings(**known.get("image", {}))  # Raises if the file holds a bad value.
        self.set(**known)
