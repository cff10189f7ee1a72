"""The Scanner's first step: a large map to draw the ROI on, beside each channel's map."""

from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy

from shimstudio.fields.maps import VOLT_CONVENTIONS
from shimstudio.gui.channels.tab import ChannelsPage
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page, Tab
from shimstudio.gui.widgets.facts_view import FactsView
from shimstudio.gui.widgets.forms import Form, fields_of
from shimstudio.gui.widgets.layouts import column, label, menu_button, row
from shimstudio.gui.widgets.map_view import MapView, show_anatomy
from shimstudio.readers.options import SAR_CONVENTIONS, LoadOptions
from shimstudio.writers.tables import file_limits_text


class SubjectTab(Tab):
    purpose = (
        "Check that each channel's map looks smooth, and that the white outline of the ROI holds what should "
        "be even. To change the ROI, draw with the tools below, or see the ROI page on the right."
    )

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._workspace, self._link = context.workspace, context.link
        self.view = MapView(context.link, "Map of the ROI")
        self.channels = ChannelsPage(context.workspace, context.link)
        self.setLayout(row((self.view, 2), (self.channels, 3), margin=2))
        context.workspace.changed.connect(self._follow)
        context.link.view_changed.connect(self.refresh)

    def _follow(self, names: frozenset[str]) -> None:
        if names & {"maps", "where", "roi"}:
            self.refresh()

    def redraw(self) -> None:
        project = self._workspace.project
        show_anatomy(self.view, self._link.layout.to_screen(project.dataset.maps.strength(project.where)), "")
        self._link.field_arrived()


class SubjectPanel(Page):
    """What came with the subject, and the buttons that add to it."""

    def __init__(self, context: Context) -> None:
        super().__init__(100)
        self._workspace, commands = context.workspace, context.commands
        self.name, self.facts, self._limits = label(wrap=True, bold=True), FactsView(), label(wrap=True)
        cohort = menu_button(
            "Cohort", "Design one shim or pulse for several subjects", commands.menus["Cohort"]
        )
        cohort.setAutoRaise(False)
        cohort.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        names = "open_folder", "open_mask", "open_b0", "open_sar", "describe", "details"
        buttons = [commands.button(name, text=True, flat=False, wide=True) for name in names]
        for button in buttons:
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)
        self.volts = Form(fields_of(LoadOptions, "volts", kind=VOLT_CONVENTIONS))
        self.convention = Form(fields_of(LoadOptions, "sar_convention", kind=SAR_CONVENTIONS))
        self.volts.edited.connect(lambda _, volts: self._workspace.edit("set the volts", volts=volts))
        self.convention.edited.connect(self._set_convention)
        known = self.name, self.facts, self._limits, self.volts, self.convention
        self.setLayout(column(*known, *buttons, cohort, margin=4, spacing=5))
        context.workspace.changed.connect(self.refresh)

    def _set_convention(self, _name: str, convention: str) -> None:
        if (sar := self._workspace.project.dataset.sar) is not None:
            self._workspace.edit("set the SAR convention", sar=replace(sar, convention=convention))

    def redraw(self) -> None:
        project = self._workspace.project
        dataset, maps = project.dataset, project.dataset.maps
        self.name.setText(maps.title)
        self.facts.show_facts(
            {
                "Channels": f"{maps.channels}, in {maps.unit.replace('uT', 'µT') or 'arbitrary units'}",
                "ROI": f"{dataset.usable_counts().sum():,} voxels",
                "B0 map": "none" if dataset.b0 is None else "loaded",
                "SAR matrices": "none" if dataset.sar is None else f"{len(dataset.sar.matrices):,}",
                "Cohort": f"{len(project.cohort.subjects)} subjects" if project.cohort else "none",
            }
        )
        self._limits.setText(f"Limits in the scanner's files: {file_limits_text(dataset) or 'none'}.")
        self.volts.setVisible(project.has_volts)
        self.volts.show_values({"volts": dataset.volt_convention})
        self.convention.setVisible(dataset.sar is not None)
        self.convention.show_values({"sar_convention": dataset.sar and dataset.sar.convention})
