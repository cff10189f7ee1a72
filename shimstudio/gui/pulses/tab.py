"""The Pulse tab: spokes and spectral-spatial pulses for the slice on show."""

import numpy as np

from shimstudio.design.pulses.kinds import PULSE_KINDS
from shimstudio.design.pulses.pulse import assumptions
from shimstudio.design.settings import MAX_SPOKES, MAX_SUBPULSES
from shimstudio.design.task import Kind
from shimstudio.gui.pulses.pages import DesignPage, WeightsPage
from shimstudio.gui.pulses.played_pages import BlochPage, WaveformPage
from shimstudio.gui.shell.bound_form import BoundForm
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Pages, Tab
from shimstudio.gui.widgets.forms import Field
from shimstudio.gui.widgets.layouts import column, combo, fill_combo, holding, label, menu_button, popup, row
from shimstudio.gui.widgets.notice import Banner
from shimstudio.gui.widgets.wording import with_way_to_controls

_FLIP = Field(
    "flip",
    "Flip (°)",
    "The wanted flip angle. The design is linear, so large angles fall short of it.",
    low=0.1,
    high=180,
    step=5,
)
_SPOKES = (
    Field("spokes", "Spokes", "More give a more even flip angle, and a longer pulse.", int, 1, MAX_SPOKES),
    _FLIP,
)
_SPECTRAL = (
    Field("subpulses", "Subpulses", "More give wider bands, and a longer pulse.", int, 2, MAX_SUBPULSES),
    _FLIP,
)
_BANDS = (
    Field(
        "field_strength",
        "Field (T)",
        "Sets the fat shift. Left empty, it is that of the maps, or else 3.",
        low=0.01,
        high=25,
        unset="auto",
    ),
    Field("water_width", "Water band (Hz)", "The flip angle is held over this width.", high=2000, step=20),
    Field("fat_width", "Fat band (Hz)", "Fat is left alone over this width.", high=2000, step=20),
    Field(
        "water_weight",
        "Water weight",
        "More favours an even flip angle in water.",
        low=1e-3,
        high=1e3,
        step=0,
    ),
    Field("fat_weight", "Fat weight", "More favours leaving fat alone.", high=1e3, step=0),
)


_FIELDS = {Kind.SPOKES: _SPOKES, Kind.SPECTRAL: _SPECTRAL}


class PulseTab(Tab):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, self._selection, commands = context, context.selection, context.commands
        self._titles = {str(kind): each.title for kind, each in PULSE_KINDS.items()}
        self.kind = combo(
            self._titles, "Spokes even out the flip angle; a spectral-spatial pulse also leaves fat alone"
        )
        self.forms = {
            kind: BoundForm(context, PULSE_KINDS[kind].field, fields, per_line=len(fields))
            for kind, fields in _FIELDS.items()
        }
        self.bands = BoundForm(context, "spectral", _BANDS)
        self._bands_button = menu_button(
            "Bands", "The field strength, and the width and weight of each band", popup(self, self.bands)
        )
        self.banner, self._note = (
            Banner(commands.button("restore", True, False), commands.button("run", True, False)),
            label(wrap=True, quiet=True),
        )
        self.design_page, self.weights_page = DesignPage(context), WeightsPage(context)
        self.waveform_page, self.bloch_page = WaveformPage(context), BlochPage(context)
        pages = {
            "Design": self.design_page,
            "Weights": self.weights_page,
            "Waveforms": self.waveform_page,
            "Bloch simulation": self.bloch_page,
        }
        self.pages = Pages(context.views, "pulse page", pages)
        self.pages.setCornerWidget(
            holding(row(commands.button("keep", True), commands.button("export", True), spacing=0))
        )
        top = row(self.kind, *self.forms.values(), self._bands_button, None)
        self.setLayout(column(top, self.banner, self._note, (self.pages, 1), margin=4))
        self.kind.activated.connect(lambda: self._selection.turn_to([Kind(self.kind.currentData())]))
        context.selection.changed.connect(self.refresh)
        context.solvers.changed.connect(self.refresh)

    def redraw(self) -> None:
        kind = self._selection.kind
        if not kind.pulsed:
            return
        fill_combo(self.kind, self._titles, str(kind))
        for own, form in self.forms.items():
            form.setVisible(own is kind)
        self._bands_button.setVisible(kind is Kind.SPECTRAL)
        design = self._selection.peek()
        remark = self._context.solvers.remark(design, self._context.workspace.project) if design else ""
        self.banner.tell(f"{design.title}. {remark}." if design and remark else "")
        notes = assumptions(design.pulse, design.task.dataset) if design else []
        notes += filter(None, [self._context.solvers.refusal(kind) * bool(design)])
        self._note.setText(with_way_to_controls("\n".join(notes)))
        self._note.setVisible(bool(notes))

    def values_at(self, cell: tuple[int, int]) -> list[str]:
        texts = []
        for shown in self.design_page.shown if self.design_page.isVisible() else ():
            degrees = [self._context.link.layout.to_screen(band)[cell] for band in shown.maps]
            if degrees and np.isfinite(degrees[0]):
                texts.append(
                    f"{self._selection.name(shown.choice)}: "
                    + ", fat ".join(f"{value:.1f}°" for value in degrees)
                )
        return texts
