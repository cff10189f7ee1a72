"""A task's limits as constraints. Each is a quadratic form of the weights, for any kind of design."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.design import usage
from shimstudio.design.drive import OHMS, Drive
from shimstudio.design.region import Region
from shimstudio.design.settings import Limits
from shimstudio.solver.constrained import Constraints
from shimstudio.solver.problem import Problem

# Files hold six digits, and their rounding must not cross a limit.
_INSIDE = 1 - 4e-5
_BINDING = 0.995
# Shares of the flip angle: below the first a design falls short, and a cure must pass the second.
_SHORT, _CURED = 0.95, 0.965
_MOST_TRIES = 14
# What the same method gives under other limits.
Again = Callable[[Constraints], Array]


class Budget:
    """x is the weights over `region.weight_scale`, subpulse after subpulse.

    The `constraints` leave out the floor, which depends on the matrix: see `floored`.
    `length` is the setting that lengthens the pulse, as its name and its value in ms, if there is one.
    """

    def __init__(
        self, region: Region, limits: Limits, drive: Drive, length: tuple[str, float] | None
    ) -> None:
        usage.require_usable(limits, region.dataset, drive.tr, drive.tesla is not None)
        if drive.tr is not None and drive.tr < drive.duration:
            raise InputError(
                f"The pulse takes {drive.duration:.3g} ms, more than the TR of {drive.tr:g} ms. "
                "Lengthen --tr."
            )
        self.region, self.limits, self.drive, self._length = region, limits, drive, length
        self.constraints = None if replace(limits, floor=None) == Limits() else self._constraints(drive)

    def _constraints(self, drive: Drive) -> Constraints:
        dataset, scale = self.region.dataset, self.region.weight_scale
        limits, sar, channels = usage.stated(self.limits, dataset), dataset.sar, dataset.maps.channels
        magnitudes = [limits.max_amplitude / scale] if limits.max_amplitude else []
        forms = []
        area = 0.0 if drive.tesla is None else scale * drive.volt_seconds(self.region.target)
        if limits.max_volts:
            magnitudes.append(_INSIDE * limits.max_volts / (area * drive.peaks.max()))
        if drive.tr is not None:
            mean_square = 1e3 * area**2 * drive.squares.max() / drive.tr / _INSIDE
            if limits.max_watts:
                forms.append(
                    np.eye(channels)[:, None] * np.eye(channels) * (mean_square / OHMS / limits.max_watts)
                )
            if sar and limits.max_local_sar:
                forms.append(sar.forms * (mean_square / limits.max_local_sar))
            if sar and sar.power_matrices is not None and (power := usage.power_limit(limits, dataset)):
                forms.append(sar.power_matrices * (mean_square / power))
        return Constraints(
            equal_magnitudes=limits.phase_only,
            max_magnitude=min(magnitudes, default=None),
            max_energy=limits.max_power and limits.max_power / scale**2,
            forms=None if sar is None else sar.forms,
            max_form=limits.max_sar and limits.max_sar / scale**2,
            gain_per={"power": "energy", "sar": "form"}.get(limits.goal),
            unit_forms=np.concatenate(forms).astype(complex) if forms else None,
        )

    def floored(self, problem: Problem, level: float | None) -> Constraints | None:
        """The constraints, with no null below `level` in the problem's first rows."""
        if not level:
            return self.constraints
        floor = self.region.floor(level, lambda x: problem.matrix @ x)
        return replace(self.constraints or Constraints(), floor=floor)

    def fits(self, x: Array) -> bool:
        return self.constraints is None or self.constraints.load(x.ravel()) <= 1

    def _uses(self, x: Array) -> list[usage.Use]:
        weights = x.reshape(len(self.drive.peaks), -1) * self.region.weight_scale
        return usage.scanner_uses(
            self.drive.figures(self.region, weights, 0.0), self.limits, self.region.dataset
        )

    def shortfall(
        self, problem: Problem, x: Array, reached: float, again: Again, roomy: Problem | None = None
    ) -> str:
        """In words, if a limit holds the flip angle back. The cure is found by designing with more room.

        `roomy` is the problem that `again` answers, if that is another one.
        """
        if (
            self.constraints is None
            or not _BINDING**2 < self.constraints.load(x) <= 1
            or _share(problem, x) > _SHORT
        ):
            return ""
        binding = [use for use in self._uses(x) if use.share > _BINDING]
        named = (
            " and ".join(f"{use.limit:g} {use.unit or 'on ' + use.name}" for use in binding)
            or "on the weights"
        )
        limit, flip = f"The limit {'of ' * bool(binding)}{named}", self.drive.flip
        text = f"{limit} holds the mean flip angle at {reached:.3g}° of {flip:g}°."
        room, share = 1.0, _share(problem, x)
        for _ in range(_MOST_TRIES if binding else 0):
            room *= max(share**-1.5, 1.15)
            wider = self._constraints(replace(self.drive, flip=self.drive.flip / room))
            x = again(wider)
            share = _share(roomy or problem, x)
            if share > _CURED or wider.load(x) < _BINDING**2:
                return f"{text} {self._cure(self._uses(x))}"
        return f"{text} Raise the limit."

    def _cure(self, needed: list[usage.Use]) -> str:
        """Volts fall with the pulse's length. Watts and SAR fall with that, and with the TR."""
        volts = max([1.0, *(use.share for use in needed if not use.averaged)])
        heat, tr = max([1.0, *(use.share for use in needed if use.averaged)]), self.drive.tr or math.inf

        def longer_tr(factor: float) -> str:
            return f"a TR of {_rounded_up(tr * factor):g} ms"

        if self._length is None:
            if volts == 1:
                return f"It would be reached with {longer_tr(heat)}."
            lower = -_rounded_up(-self.drive.flip / max(volts, math.sqrt(heat)))
            return f"The fat shift sets this pulse's length; a flip angle of {lower:g}° is within reach."

        def longer(factor: float) -> str:
            assert self._length is not None
            return f"{self._length[0]} of {_rounded_up(self._length[1] * factor):g} ms"

        if volts > 1:
            stretch = max(heat / volts, self.drive.duration * volts / tr)
            cure = longer(volts) + (f" and {longer_tr(stretch)}" if stretch > 1 else "")
        else:
            cure = longer_tr(heat) + (f", or {longer(heat)}" if self.drive.duration * heat < tr / 2 else "")
        return f"It would be reached with {cure}."


def _share(problem: Problem, x: Array) -> float:
    """The mean field over the wanted one."""
    return max(float(np.abs(problem.matrix @ x) @ problem.target / (problem.target @ problem.target)), 1e-3)


def _rounded_up(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(abs(value))) - 1)
    return math.ceil(value / step) * step
