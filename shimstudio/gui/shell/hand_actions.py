"""Changing weights by hand. Whatever is selected is first copied, so no solver's result is lost."""

from dataclasses import replace
from typing import Literal

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design.presets import cp2, in_modes
from shimstudio.design.result import Result
from shimstudio.design.task import Method
from shimstudio.gui.shell.context import Context
from shimstudio.project.hand import Hand


class HandActions:
    """`channel` is the one chosen on the dial and in the table."""

    def __init__(self, context: Context) -> None:
        self._workspace, self._selection, self._solvers = (
            context.workspace,
            context.selection,
            context.solvers,
        )
        self.channel = 0

    def weights(self) -> Array | None:
        """(channels,) of the selected design, or of its chosen mode or subpulse."""
        weights = self._selection.weights()
        return None if weights is None else np.atleast_2d(weights)[self._selection.row_of(weights)]

    def copy(self) -> Hand:
        weights = self.weights() if self._selection.kind.pulsed else self._selection.weights()
        if weights is None:
            raise InputError(self._selection.absence())
        return self._workspace.project.hand.copying(weights, self._selection.target())

    def turn(self, channel: int, weight: complex) -> None:
        """Part of a gesture."""
        text = f"turn channel {channel + 1}"
        if not self._selection.kind.pulsed:
            hand = self.copy()
            mode = self._selection.row_of(hand.dialled)
            self._workspace.preview(text, hand=hand.with_weight(channel, weight, mode))
            return
        design = self._selection.design()
        task, weights = design.task, design.weights.copy()
        weights[self._selection.row_of(weights), channel] = weight
        pulse, region = replace(design.pulse, weights=weights), self._selection.cache.region(task)
        self._solvers.set_by_hand(text, Result.of(pulse, task, Method.HAND, region))

    def toggle(self, channel: int, state: Literal["locked", "off"]) -> None:
        hand = self.copy()
        if state == "locked":
            self._workspace.edit(
                f"lock channel {channel + 1}", hand=replace(hand, locked=hand.locked ^ {channel})
            )
        else:
            self._workspace.edit(
                f"switch channel {channel + 1}", hand=replace(hand, off=hand.off ^ {channel})
            )

    def preset(self, name: str) -> None:
        """The preset "CP", "CP2+", "all in phase" or "one channel", at its best amplitude.

        Further modes each make one more turn of phase round the coil.
        """
        project = self._workspace.project
        region, channels = self._selection.cache.region(project.task()), project.dataset.maps.channels
        plain = {
            "CP": region.cp,
            "all in phase": np.ones(channels),
            "one channel": np.arange(channels) == self.channel,
        }
        weights = cp2(region) if name == "CP2+" else plain[name].astype(complex)
        if project.aim.modes > 1:
            weights = in_modes(region, weights[None], project.aim.modes)
        self._take(f"set {name}", project.hand, weights)

    def scale_to_target(self) -> None:
        if self._selection.kind.pulsed:
            raise InputError("Only a shim can be scaled to the target. A pulse is scaled by its flip angle.")
        hand = self.copy()
        self._take("scale to target", hand, hand.weights)

    def _take(self, text: str, hand: Hand, weights: Array) -> None:
        """Put weights into the hand at their best amplitude for the ROI on screen."""
        project = self._workspace.project
        region = self._selection.cache.region(project.task())
        scaled = region.at_best_amplitude(weights, project.settings.beta)
        # Without volts, a locked weight is a number that must stay as it is.
        held = hand if project.has_volts else replace(hand, target=region.target)
        self._workspace.edit(text, hand=held.taking(scaled, region.target))
