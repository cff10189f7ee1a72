"""The ROI's controls."""

import numpy as np

from shimstudio.fields import roi
from shimstudio.gui.roi.flagging import Flagging
from shimstudio.gui.roi.named import NamedRois
from shimstudio.gui.roi.named_list import NamedList
from shimstudio.gui.roi.operations import Operations
from shimstudio.gui.roi.tools import Tools
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.layouts import column, label, row, slider


class RoiPanel(Page):
    def __init__(self, context: Context, tools: Tools, operations: Operations, named: NamedRois) -> None:
        super().__init__(200)
        self._operations, commands = operations, context.commands
        self.threshold = slider(
            "The ROI becomes all that is stronger than this share of the slice's peak", 100
        )
        self._workspace, self.count = context.workspace, label(wrap=True)
        self.named, self.flagging = NamedList(context, tools, named), Flagging(context)
        names = [*(f"roi.{name}" for name in roi.OPERATIONS), "roi_automatic", "copy_next"]
        self.setLayout(
            column(
                self.count,
                (self.named, 1),
                row(label("Threshold"), (self.threshold, 1)),
                row(*map(commands.button, names), None, spacing=0),
                row(
                    commands.check_box("all_slices"),
                    None,
                    commands.button("strip_scalp", text=True),
                    spacing=0,
                ),
                self.flagging,
                spacing=2,
                margin=6,
            )
        )
        self.threshold.valueChanged.connect(self._apply_threshold)
        self.threshold.sliderReleased.connect(self._apply_threshold)
        context.workspace.changed.connect(lambda names: self.refresh() if names & {"roi", "where"} else None)

    def redraw(self) -> None:
        dataset, where = self._workspace.project.dataset, self._workspace.project.where
        here = dataset.roi[where.key]
        text = f"{np.count_nonzero(here):,} voxels on this slice, {np.count_nonzero(dataset.roi):,} in all"
        unusable = np.count_nonzero(here & ~dataset.maps.usable[where.key])
        self.count.setText(f"{text}. {unusable:,} have no data (pink)" if unusable else text)

    def _apply_threshold(self) -> None:
        self._operations.threshold(self.threshold.value() / 100, final=not self.threshold.isSliderDown())
