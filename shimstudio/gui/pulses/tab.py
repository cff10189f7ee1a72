"""The Pulse tab: spokes and spectral-spatial pulses for the slice on show, and kT-points for the volume."""

import numpy as np

from shimstudio._base.messages import join
from shimstudio.design.kinds import KINDS, pulse_kinds
from shimstudio.design.task import Aim, Kind
from shimstudio.evaluation.assumptions import assumptions
from shimstudio.gui.playback.maps_page import MapsPage
from shimstudio.gui.playback.page import PlaybackPage
from shimstudio.gui.playback.waveforms_page import WaveformsPage
from shimstudio.gui.pulses.design_page import DesignPage
from shimstudio.gui.pulses.evenness_page import EvennessPage
from shimstudio.gui.pulses.hardware_form import HardwareForm
from shimstudio.gui.pulses.race_page import beside
from shimstudio.gui.pulses.volume_page import VolumePage
from shimstudio.gui.pulses.weights_page import WeightsPage
from shimstudio.gui.shell.bound_form import BoundForm
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.summary import Summary
from shimstudio.gui.shell.tab import Pages, Tab
from shimstudio.gui.widgets.forms import fields_of
from shimstudio.gui.widgets.layouts import column, combo, fill_combo, holding, label, menu_button, popup, row
from shimstudio.gui.widgets.wording import with_way_to_controls

# A kind's further settings go behind a button.
_IN_THE_ROW = 4


class PulseTab(Tab):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, self._selection, commands = context, context.selection, context.commands
        self._titles = {kind.name: kind.title for kind in pulse_kinds()}
        self.kind = combo(self._titles, "\n".join(f"{kind.title}: {kind.summary}" for kind in pulse_kinds()))
        self.forms: dict[Kind, BoundForm] = {}
        self.further: dict[Kind, BoundForm] = {}
        for kind in pulse_kinds():
            fields = fields_of(kind.settings) if kind.settings else []
            count = len(fields) if len(fields) <= _IN_THE_ROW else _IN_THE_ROW // 2
            self.forms[kind] = BoundForm(context, kind, fields[:count], per_line=_IN_THE_ROW)
            if fields[count:]:
                self.further[kind] = BoundForm(context, kind, fields[count:])
        self._more = {
            kind: menu_button("More", "The further settings of this kind of pulse", popup(self, form))
            for kind, form in self.further.items()
        }
        self.summary, self._note = Summary(context), label(wrap=True, quiet=True)
        self.design_page, self.weights_page = DesignPage(context), WeightsPage(context)
        self.hardware = HardwareForm(context)
        self.waveform_page, self.maps_page = WaveformsPage(context, self.hardware), MapsPage(context)
        self.volume_page, self.evenness_page = VolumePage(context), EvennessPage(context)
        pages = {
            "Design": self.design_page,
            "Volume": self.volume_page,
            "Against shims": self.evenness_page,
            "Weights": self.weights_page,
            "Waveforms": self.waveform_page,
            "Flip angles": self.maps_page,
        }
        self.pages = Pages(context.views, "pulse page", pages)
        self.pages.setCornerWidget(
            holding(row(commands.button("keep", True), commands.button("export", True), spacing=0))
        )
        self.robustness = BoundForm(context, "aim", fields_of(Aim, "robust_b0"))
        top = row(self.kind, *self.forms.values(), self.robustness, *self._more.values(), None)
        self.setLayout(column(top, self.summary, self._note, (self.pages, 1), margin=2, spacing=2))
        self.kind.activated.connect(lambda: self._selection.turn_to([KINDS[self.kind.currentData()]]))
        context.selection.changed.connect(self.refresh)
        context.solvers.changed.connect(self.refresh)

    def redraw(self) -> None:
        kind = self._selection.kind
        if not kind.pulsed:
            return
        fill_combo(self.kind, self._titles, str(kind))
        for own, widget in (*self.forms.items(), *self._more.items()):
            widget.setVisible(own is kind)
        self._show_pages(kind.volumetric)
        design = self._selection.peek()
        project = self._context.workspace.project
        found = map(project.find, beside(project, self._selection.choice))
        self.summary.show_for([self._selection.latest(each) for each in found if each])
        notes = assumptions(design.pulse, design.task.dataset, design.task.scope) if design else []
        self._note.setText(with_way_to_controls(join("\n", notes)))
        self._note.setVisible(bool(notes))

    def _show_pages(self, whole: bool) -> None:
        wanted = {self.design_page: not whole, self.volume_page: whole, self.evenness_page: whole}
        front = self.pages.currentWidget()
        for page, visible in sorted(wanted.items(), key=lambda each: not each[1]):
            if any(front is each and not stays for each, stays in wanted.items()):
                self.pages.setCurrentWidget(self.volume_page if whole else self.design_page)
            if self.pages.isTabVisible(self.pages.indexOf(page)) != visible:
                self.pages.setTabVisible(self.pages.indexOf(page), visible)

    def values_at(self, cell: tuple[int, int]) -> list[str]:
        page = self.pages.currentWidget()
        texts = page.values_at(cell) if isinstance(page, PlaybackPage) else []
        for shown in self.design_page.shown if self.design_page.isVisible() else ():
            degrees = [self._context.link.layout.to_screen(band)[cell] for band in shown.maps]
            if degrees and np.isfinite(degrees[0]):
                texts.append(
                    f"{self._selection.name(shown.choice)}: "
                    + ", fat ".join(f"{value:.1f}°" for value in degrees)
                )
        return texts
