"""Background, saturated and outlying voxels: finding them, counting them, leaving them out."""

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.fields import flags
from shimstudio.fields.background import background
from shimstudio.fields.maps import FieldMaps
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.tab import Page
from shimstudio.gui.widgets.layouts import label, row


def _flagged(maps: FieldMaps) -> dict[str, Array]:
    """A mask for each reason not to trust a voxel. No two overlap."""
    noise = background(maps)
    saturated = flags.saturated(maps) & ~noise
    return {
        "background": noise,
        "saturated": saturated,
        "outlying": flags.outlying(maps) & ~(noise | saturated),
    }


class Flagging(Page):
    def __init__(self, context: Context) -> None:
        super().__init__(200)
        self._workspace, self._display_settings, self._say = (
            context.workspace,
            context.display_settings,
            context.say,
        )
        self._runner = context.jobs.runner()
        self._kinds: dict[str, Array] = {}
        self.text, self._button = (
            label(wrap=True, quiet=True),
            context.commands.button("leave_out", True, False),
        )
        self.text.setToolTip(
            "Voxels of the ROI, on all slices, that should not be trusted. The maps show them in orange."
        )
        self.setLayout(row((self.text, 1), self._button))
        context.commands.on("leave_out", self._leave_out)
        context.workspace.changed.connect(self._follow)

    def _follow(self, names: frozenset[str]) -> None:
        maps = self._workspace.project.dataset.maps
        if "maps" in names and self._display_settings.flagged_in(maps) is None:
            self._runner.cancel()
            if not maps.simulated:
                self._runner.submit(lambda: _flagged(maps), lambda kinds: self._take(maps, kinds))
        if "roi" in names:
            self.refresh()

    def _take(self, maps: FieldMaps, kinds: dict[str, Array]) -> None:
        self._kinds = kinds
        self._display_settings.flag(maps, np.any(list(kinds.values()), axis=0))
        self.refresh()

    def _in_roi(self) -> Array | None:
        dataset = self._workspace.project.dataset
        flagged = self._display_settings.flagged_in(dataset.maps)
        return None if flagged is None or not (inside := flagged & dataset.roi).any() else inside

    def redraw(self) -> None:
        inside, text = self._in_roi(), ""
        if inside is not None:
            counts = {name: np.count_nonzero(inside & voxels) for name, voxels in self._kinds.items()}
            text = "\n".join(f"{count:,} {name}" for name, count in counts.items() if count)
        self.text.setText(text)
        self._button.setVisible(bool(text))

    def _leave_out(self) -> None:
        if (inside := self._in_roi()) is None:
            raise InputError("No voxel of the ROI is flagged as background, saturated or outlying.")
        self._workspace.edit("leave out flagged voxels", roi=self._workspace.project.dataset.roi & ~inside)
        self._say(f"Took {np.count_nonzero(inside):,} flagged voxels out of the ROI, on all slices")
