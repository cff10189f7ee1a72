"""Forms that edit the fields of a settings class."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import QSignalBlocker, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QFocusEvent, QWheelEvent
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QCheckBox,
    QComboBox,
    QGridLayout,
    QLineEdit,
    QSlider,
    QWidget,
)

from shimstudio._base.settings import Setting, Unset, settings_of
from shimstudio.gui.widgets.gauge import Gauge
from shimstudio.gui.widgets.glossary import defined
from shimstudio.gui.widgets.layouts import combo, fill_combo, label

_SLIDER_STEPS = 240


@dataclass(frozen=True)
class Field:
    """One line of a form.

    `kind` is int, float, bool, str or a mapping of choices. `unset` is the word that stands for None.

    A `step` of 0 steps by factors. `slider` gives the range of a logarithmic slider, and a `gauge` stands
    beside a limit. A `note` stands under the line.
    """

    name: str
    label: str
    tip: str
    kind: Any = float
    low: float = 0
    high: float = math.inf
    step: float = 1
    unset: str = ""
    slider: tuple[float, float] | None = None
    gauge: bool = False
    note: str = ""


def fields_of(group: type, *names: str, **changes: Any) -> list[Field]:
    """The fields of the named settings of a group, or of all, from their declarations."""

    def field(declared: Setting) -> Field:
        kind: Any = declared.type
        if choices := declared.choices:
            kind = {None: declared.unset} if declared.default is None else {}
            kind |= choices if isinstance(choices, Mapping) else {each: str(each) for each in choices}
        low, high = declared.range or (0, math.inf)
        details = declared.step, declared.unset, declared.slider
        return replace(
            Field(declared.name, declared.caption, declared.help, kind, low, high, *details), **changes
        )

    return [field(settings_of(group)[name]) for name in names or settings_of(group)]


def _tip(field: Field) -> str:
    return defined(f"{field.label} {field.tip}", field.tip)


class NumberBox(QAbstractSpinBox):
    """Takes 1e-4, 0,5 and integers of any size, none of which Qt's own spin boxes do."""

    edited = Signal(object)
    refused = Signal(object)

    def __init__(self, field: Field) -> None:
        super().__init__()
        self._field = field
        self.setAccessibleName(field.label)
        self.value: float | None = None
        # Where stepping starts from when unset.
        self.automatic: float = float(field.unset) if field.unset.isdigit() else max(field.low, 1)
        self.typed_in = False  # Qt clears its own flag before it says that editing has finished.
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.lineEdit().setPlaceholderText(field.unset)
        self.lineEdit().textEdited.connect(self._note_typing)
        self.editingFinished.connect(self.take_typed)

    def sizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance("0.0001") + 25, super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def set_value(self, value: float | None) -> None:
        self.value, self.typed_in = value, False
        whole = value is not None and (self._field.kind is int or 1e4 <= abs(value) < 1e7)
        self.lineEdit().setText("" if value is None else str(round(value)) if whole else f"{value:.4g}")

    def focusInEvent(self, event: QFocusEvent) -> None:
        """A click selects the number, so that typing replaces it."""
        super().focusInEvent(event)
        if event.reason() == Qt.FocusReason.MouseFocusReason:
            QTimer.singleShot(0, self, self.selectAll)

    def set_automatic(self, value: float) -> None:
        self.automatic = value
        self.lineEdit().setPlaceholderText(f"{value:.4g}")

    def stepEnabled(self) -> QAbstractSpinBox.StepEnabledFlag:
        return (
            QAbstractSpinBox.StepEnabledFlag.StepUpEnabled | QAbstractSpinBox.StepEnabledFlag.StepDownEnabled
        )

    def stepBy(self, steps: int) -> None:
        self.take_typed()
        field, value = self._field, self.automatic if self.value is None else self.value
        value = (
            value + steps * field.step if field.step else float(f"{(value or 1e-8) * 10 ** (steps / 10):.2g}")
        )
        self._accept(field.kind(min(max(value, field.low), field.high)))

    def wheelEvent(self, event: QWheelEvent) -> None:
        """A wheel that only passes over the box must not change the task."""
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()

    def _note_typing(self) -> None:
        self.typed_in = True

    def take_typed(self) -> bool:
        if not self.typed_in:
            return True
        field, text = self._field, self.text().strip()
        if field.unset and text in ("", field.unset):
            self._accept(None)
            return True
        try:
            value = field.kind(text.replace(",", ".").replace("−", "-"))
        except ValueError:
            value = math.nan
        if field.low <= value <= field.high and value != math.inf:
            self._accept(value)
            return True
        self.set_value(self.value)
        kind = "a whole number" if field.kind is int else "a number"
        reach = f"from {field.low:g} to {field.high:g}" if field.high < 1e9 else f"of {field.low:g} or more"
        reach = "above 0" if 0 < field.low < 1e-20 else reach
        empty = f" Leave it empty for “{field.unset}”." if field.unset else ""
        self.refused.emit(f"{field.label} must be {kind} {reach}, not {text!r}.{empty}")
        return False

    def _accept(self, value: float | None) -> None:
        self.set_value(value)
        self.edited.emit(value)


def finish_typing() -> bool:
    """Take the number that is being typed, so that a shortcut acts on what is seen. False if refused."""
    box = QApplication.focusWidget()
    return box.take_typed() if isinstance(box, NumberBox) else True


class Form(QWidget):
    """`per_line` fields share a line; a field with a slider has one to itself.

    If `stacked`, a slider has the whole width, under its field.
    """

    edited = Signal(str, object)
    refused = Signal(object)

    def __init__(self, fields: Sequence[Field], per_line: int = 1, stacked: bool = False) -> None:
        super().__init__()
        self._fields = {field.name: field for field in fields}
        self.editors: dict[str, Any] = {}
        self.sliders: dict[str, QSlider] = {}
        self.gauges = {field.name: Gauge() for field in fields if field.gauge}
        self._captions: dict[str, QWidget] = {}
        self._reasons: dict[str, str] = {}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        for index, field in enumerate(fields):
            line, first = 2 * (index // per_line), 3 * (index % per_line)
            editor = self.editors[field.name] = self._editor(field)
            editor.setToolTip(_tip(field))
            editor.setAccessibleName(field.label)
            if field.kind is bool:
                grid.addWidget(editor, line, first, 1, 3)
                continue
            caption = self._captions[field.name] = label(field.label)
            caption.setToolTip(_tip(field))
            grid.addWidget(caption, line, first)
            if field.slider and stacked:
                grid.addWidget(editor, line, first + 2)
                grid.addWidget(self._slider(field), line + 1, first, 1, 3, Qt.AlignmentFlag.AlignTop)
                grid.setRowStretch(line + 1, 1)
            elif field.slider or field.gauge:
                grid.addWidget(self.gauges.get(field.name) or self._slider(field), line, first + 1)
                grid.addWidget(editor, line, first + 2)
            else:
                grid.addWidget(editor, line, first + 1, 1, 2)
            grid.setColumnStretch(first + 1, 1)
            if field.note:
                note = label(field.note, wrap=True, quiet=True)
                note.setContentsMargins(0, 0, 0, 10)
                grid.addWidget(note, line + 1, first, 1, 3)

    @property
    def sliding(self) -> bool:
        return any(slider.isSliderDown() for slider in self.sliders.values())

    def forbid(self, name: str, reason: str) -> None:
        """Disable a field, which then says why. Without a reason it is enabled."""
        if reason != self._reasons.get(name, ""):
            self._reasons[name] = reason
            for widget in self._widgets(name):
                widget.setEnabled(not reason)
                widget.setToolTip(reason or _tip(self._fields[name]))

    def offer(self, name: str, offered: bool) -> None:
        """Show or hide a field."""
        for widget in self._widgets(name):
            widget.setVisible(offered)

    def _widgets(self, name: str) -> list[QWidget]:
        return list(filter(None, (self.editors[name], self._captions.get(name), self.gauges.get(name))))

    def _editor(self, field: Field) -> QWidget:
        if isinstance(field.kind, Mapping):
            box = combo(field.kind, field.tip, 5)
            box.activated.connect(lambda: self.edited.emit(field.name, box.currentData()))
            return box
        if field.kind is bool:
            check = QCheckBox(field.label)
            check.clicked.connect(lambda on: self.edited.emit(field.name, on))
            return check
        if field.kind is str:
            line = QLineEdit(placeholderText=field.unset)
            line.editingFinished.connect(lambda: self.edited.emit(field.name, line.text().strip()))
            return line
        number = NumberBox(field)
        number.edited.connect(lambda value: self.edited.emit(field.name, value))
        number.refused.connect(self.refused)
        return number

    def _slider(self, field: Field) -> QSlider:
        assert field.slider is not None
        slider = self.sliders[field.name] = QSlider(Qt.Orientation.Horizontal)
        low, high = field.slider
        slider.setObjectName(field.label)
        slider.setRange(0, _SLIDER_STEPS)
        slider.setSingleStep(4)
        slider.setPageStep(24)
        slider.setToolTip(_tip(field))
        slider.setAccessibleName(f"{field.label}, as a slider")

        def moved(position: int) -> None:
            value = low * (high / low) ** (position / _SLIDER_STEPS)
            self.edited.emit(field.name, round(value) if field.kind is int else float(f"{value:.2g}"))

        slider.valueChanged.connect(moved)
        return slider

    def show_values(self, values: Mapping[str, Any]) -> None:
        for name, editor in self.editors.items():
            value = None if isinstance(values[name], Unset) else values[name]
            if isinstance(editor, QComboBox):
                fill_combo(editor, self._fields[name].kind, value)
            elif isinstance(editor, QCheckBox):
                editor.setChecked(bool(value))
            elif isinstance(editor, QLineEdit):
                editor.setText(str(value or ""))
            else:
                if value != editor.value or not editor.typed_in:
                    editor.set_value(value)
                self._place_slider(name, editor.automatic if value is None else value)

    def _place_slider(self, name: str, value: float) -> None:
        slider, span = self.sliders.get(name), self._fields[name].slider
        # A slider in use keeps its own place, or rounding to whole numbers would hold it back.
        if slider is not None and span is not None and not (slider.isSliderDown() or slider.hasFocus()):
            with QSignalBlocker(slider):
                slider.setValue(
                    round(_SLIDER_STEPS * math.log(max(value, span[0]) / span[0], span[1] / span[0]))
                )
