"""The Pulse tab: spokes and spectral-spatial pulses for the slice on show."""

import numpy as np
from PySide6.QtWidgets import QTabWidget

from shimstudio.design.pulses.pulse import assumptions
from shimstudio.design.settings import MAX_SPOKES, MAX_SUBPULSES
from shimstudio.gui.compare.display import KEPT
from shimstudio.gui.files.exports import Exports
from shimstudio.gui.pulses.pages import DesignPage, WeightsPage
from shimstudio.gui.pulses.played_pages import BlochPage, WaveformPage
from shimstudio.gui.pulses.runs import KINDS, PulseDesign
from shimstudio.gui.roi.editor import RoiEditor
from shimstudio.gui.shell.bound_form import BoundForm
from shimstudio.gui.shell.commands import Commands
from shimstudio.gui.shell.tab import Tab
from shimstudio.gui.state.jobs import Jobs
from shimstudio.gui.state.workspace import Workspace
from shimstudio.gui.widgets.forms import Field
from shimstudio.gui.widgets.layouts import column, combo, fill_combo, holding, label, menu_button, popup, row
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


class PulseTab(Tab):
    def __init__(
        self,
        workspace: Workspace,
        commands: Commands,
        design: PulseDesign,
        editor: RoiEditor,
        jobs: Jobs,
        exports: Exports,
    ) -> None:
        super().__init__()
        self._workspace, self._commands, self._design, self._link = workspace, commands, design, editor.link
        self.kind = combo(
            KINDS, "Spokes even out the flip angle; a spectral-spatial pulse also leaves fat alone"
        )
        self.spokes = BoundForm(workspace, commands, "spokes", _SPOKES, per_line=2)
        self.spectral = BoundForm(workspace, commands, "spectral", _SPECTRAL, per_line=2)
        self.bands = BoundForm(workspace, commands, "spectral", _BANDS)
        self._bands_button = menu_button(
            "Bands", "The field strength, and the width and weight of each band", popup(self, self.bands)
        )
        self.chooser = combo({}, "The pulse that is plotted, simulated, kept and exported", 9)
        self._remove, self._note = commands.button("remove_pulse"), label(wrap=True, quiet=True)
        self.design_page, self.waveform_page = (
            DesignPage(workspace, commands, design, editor),
            WaveformPage(workspace, commands, design, jobs),
        )
        self.weights_page, self.bloch_page = (
            WeightsPage(workspace, design),
            BlochPage(workspace, design, editor.link, jobs),
        )
        self.pages = QTabWidget()
        self.pages.setDocumentMode(True)
        for title, page in zip(
            ("Design", "Weights", "Waveforms", "Bloch simulation"),
            (self.design_page, self.weights_page, self.waveform_page, self.bloch_page),
            strict=True,
        ):
            self.pages.addTab(page, title)
        buttons = commands.button("keep", True), self._remove, commands.button("export", True)
        self.pages.setCornerWidget(holding(row(self.chooser, *buttons, spacing=0)))
        top = row(self.kind, self.spokes, self.spectral, self._bands_button, None)
        self.setLayout(column(top, self._note, (self.pages, 1), margin=4))
        self.handlers = {
            "run": design.run,
            "best": design.find_best,
            "keep": design.keep,
            "export": lambda: exports.pulse(design.pulse()),
        }
        self.handlers["running"] = lambda: design.running
        self.kind.activated.connect(lambda: design.set_kind(self.kind.currentData()))
        self.chooser.activated.connect(lambda: design.select(self.chooser.currentData()))
        design.changed.connect(self.refresh)

    def redraw(self) -> None:
        design, project = self._design, self._workspace.project
        fill_combo(self.kind, KINDS, design.kind)
        self.spokes.setVisible(design.kind == "spokes")
        for form in (self.spectral, self._bands_button):
            form.setVisible(design.kind == "spsp")
        keys = [*design.designs, design.selected, *(KEPT + kept.name for kept in project.pulses)]
        fill_combo(self.chooser, {key: design.name(key) for key in keys}, design.selected)
        self._remove.setVisible(design.selected.startswith(KEPT))
        designed = design.designs.get(design.selected)
        notes = assumptions(designed.pulse, project.dataset) if designed else []
        self._note.setText(with_way_to_controls("\n".join(notes)))
        self._note.setVisible(bool(notes))

    def values_at(self, cell: tuple[int, int]) -> list[str]:
        shown = {
            key: self._design.designs[key] for key in self.design_page.shown() if key in self._design.designs
        }
        degrees = {
            key: [self._link.layout.to_screen(band)[cell] for band in each.maps]
            for key, each in shown.items()
        }
        return [
            f"{self._design.name(key)}: " + ", fat ".join(f"{value:.1f}°" for value in values)
            for key, values in degrees.items()
            if np.isfinite(values[0])
        ]
