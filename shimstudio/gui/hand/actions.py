"""What can be done to the shim in the hand, and to the list of kept shims. Each is one undo step."""

import itertools
from dataclasses import replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.presets import cp2
from shimstudio.gui.compare.display import DIFFERENCE, KEPT, Display
from shimstudio.gui.state.workspace import Workspace
from shimstudio.project.project import KeptShim
from shimstudio.writers.figure import METHOD_NAMES


def unused_name(wanted: str, taken: set[str]) -> str:
    return next(name for n in itertools.count(1) if (name := wanted + f" {n}" * (n > 1)) not in taken)


class HandActions:
    def __init__(self, workspace: Workspace, display: Display) -> None:
        self._workspace, self._display = workspace, display
        self.channel = 0  # The one that is selected on the dial and in the table.

    def set(self, text: str, weights: Array) -> None:
        self._workspace.edit(text, hand=self._workspace.project.hand.taking(weights))

    def preset(self, name: str) -> None:
        """The preset "CP", "CP2+", "all in phase" or "one channel", at its best amplitude."""
        region, channels = self._display.region(), self._workspace.project.dataset.maps.channels
        plain = {
            "CP": region.cp,
            "all in phase": np.ones(channels),
            "one channel": np.arange(channels) == self.channel,
        }
        weights = cp2(region) if name == "CP2+" else plain[name].astype(complex)
        self.set(f"set {name}", region.at_best_amplitude(weights, self._workspace.project.settings.beta))

    def scale_to_target(self) -> None:
        project = self._workspace.project
        self.set(
            "scale to target",
            self._display.region().at_best_amplitude(project.hand.weights, project.settings.beta),
        )

    def take(self) -> None:
        self.set("take into the hand", self._display.shim().weights)

    def toggle(self, channel: int, state: str) -> None:
        """`state` is "locked" or "off"."""
        hand = self._workspace.project.hand
        hand = replace(hand, **{state: getattr(hand, state) ^ {channel}})
        self._workspace.edit(f"{'lock' if state == 'locked' else 'switch'} channel {channel + 1}", hand=hand)

    def keep(self) -> None:
        shim, kept = self._display.shim(), self._workspace.project.shims
        name = METHOD_NAMES.get(shim.method, shim.method)
        place = "the whole ROI" if shim.slice is None else f"slice {shim.slice}"
        origin = f"{name} on {place}, seed {shim.seed}, beta {shim.settings.beta:g}"
        new = KeptShim(unused_name(name, {each.name for each in kept}), shim.weights, origin)
        self._workspace.edit("keep a shim", shims=(*kept, new))

    def rename(self, index: int, wanted: str) -> None:
        kept, keys = list(self._workspace.project.shims), list(self._display.keys)
        old, wanted = kept[index].name, " ".join(wanted.split())
        if wanted and wanted != old:
            kept[index] = replace(kept[index], name=unused_name(wanted, {each.name for each in kept}))
            self._workspace.edit("rename a shim", shims=tuple(kept))
            for position in (position for position, key in enumerate(keys) if key == KEPT + old):
                self._display.show(position, KEPT + kept[index].name)

    def remove(self, indices: list[int]) -> None:
        kept = self._workspace.project.shims
        self._workspace.edit("remove shims", shims=tuple(s for i, s in enumerate(kept) if i not in indices))

    def compare(self, indices: list[int]) -> None:
        """Two kept shims and their difference; one alone is compared with the hand."""
        if not indices:
            raise InputError("No kept shim is selected. Select one or two in the list.")
        keys = [KEPT + self._workspace.project.shims[index].name for index in indices[:2]]
        for position, key in enumerate([*[*keys, "hand"][:2], DIFFERENCE]):
            self._display.show(position, key)
