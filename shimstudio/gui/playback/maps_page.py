"""The page with the flip angles in three planes, their histogram, and every figure and limit."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.design.flip_maps import mz_on, shares_on
from shimstudio.evaluation import figures
from shimstudio.evaluation.sar import DISCLAIMER
from shimstudio.gui.playback.page import PlaybackPage, PlaybackScene
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.images import shows_image
from shimstudio.gui.shell.scales import LevelBar
from shimstudio.gui.shell.three_planes import ThreePlanes, in_roi, planes_of
from shimstudio.gui.widgets.colours import MZ
from shimstudio.gui.widgets.facts_view import FactsView
from shimstudio.gui.widgets.figure_cells import OVER
from shimstudio.gui.widgets.figure_view import FigureView
from shimstudio.gui.widgets.layouts import column, holding, label, row
from shimstudio.writers import check_facts, check_figures
from shimstudio.writers.figure import Figure
from shimstudio.writers.scanner_facts import scanner_facts


class _Planes(NamedTuple):
    shares: list[Array]
    flip_facts: dict[str, str]
    scanner_facts: dict[str, str]
    figure: Figure
    mz: list[Array]


def _place(scene: PlaybackScene) -> str:
    result, parts = scene.result, scene.design.parts
    if result.slice is None:
        return "the ROI in the slab" if result.excitation.slab else "the whole ROI"
    multiband = len(parts) > 1 and result.task.kind.pulsed
    return f"slice {result.slice}" + (
        f", band {parts.index(result) + 1} of {len(parts)}" if multiband else ""
    )


class MapsPage(PlaybackPage):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.planes = ThreePlanes(
            context, "Checked plane", lambda *views: row(*((view, 1) for view in views), spacing=4)
        )
        self._bar, self.figure = LevelBar(context.display_settings), FigureView("Histogram and slice profile")
        self.flip_facts, self.scanner_facts = FactsView(), FactsView()
        self._disclaimer = label(DISCLAIMER, wrap=True, quiet=True)
        planes = holding(row((self.planes, 1), self._bar, spacing=4), "All three checked planes")
        facts = column(self.flip_facts, None), column(self.scanner_facts, self._disclaimer, None)
        below = row((facts[0], 3), (facts[1], 4), (self.figure, 5), spacing=16)
        self.setLayout(column((planes, 3), (below, 2), margin=4, spacing=6))

    def inputs(self) -> Hashable:
        return tuple(planes_of(self._context.workspace.project))

    def compute(self, scene: PlaybackScene) -> _Planes:
        result, played, evaluation = scene.result, scene.played, scene.result.evaluation
        shares = [np.abs(shares_on(scene.design.parts, where)) for where in planes_of(scene.project)]
        flips = {"Judged on": _place(scene)}
        flips |= figures.texts_of((figures.COV, figures.NRMSE, figures.NULLS, figures.MINIMUM), evaluation)
        flips |= check_facts.played_facts(result, played) | check_facts.all_bands_facts(scene.design.parts)
        spent = {name: value for name, value in scanner_facts(result).items() if name not in flips}
        for use in played.uses:
            spent[f"Limit on {use.name}"] = check_facts.use_text(use) + (f" {OVER}" if use.over else "")
        profile = [check_figures.profile_panel(played.profile)] if played.profile else []
        mz = [
            plane for at in planes_of(scene.project) if (plane := mz_on(scene.design.parts, at)) is not None
        ]
        return _Planes(shares, flips, spent, Figure([[check_figures.flip_histogram(played), *profile]]), mz)

    def draw(self, scene: PlaybackScene, computed: _Planes) -> None:
        if shows_image(self._context.display_settings, scene.result):
            self.planes.show_image(scene.project, scene.design, computed.shares, self._bar)
        elif computed.mz:
            scale = self._bar.fit(MZ, in_roi(scene.project, computed.mz))
            self.planes.show_design(scene.project, scene.design, computed.mz, scale, computed.shares)
        else:
            degrees = [scene.played.flip * plane for plane in computed.shares]
            scale = self._bar.fit(scene.scale, in_roi(scene.project, degrees))
            self.planes.show_design(scene.project, scene.design, degrees, scale, computed.shares)
        self.flip_facts.show_facts(computed.flip_facts)
        self.scanner_facts.show_facts(computed.scanner_facts)
        self._disclaimer.setVisible(scene.result.dataset.sar is not None)
        self.figure.show_figure(computed.figure)

    def clear(self, message: str) -> None:
        self.planes.show_nothing(self._context.workspace.project)
        self.flip_facts.show_facts({})
        self.scanner_facts.show_facts({})
        self._disclaimer.hide()
        self.figure.show_message(message)
