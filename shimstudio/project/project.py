"""The open document. It is immutable, so worker threads can hold it while the user goes on."""

from dataclasses import dataclass, field, replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import require_number, require_positive
from shimstudio.analysis.nulls import DEFAULT_THRESHOLD
from shimstudio.design.pulses.pulse import Pulse
from shimstudio.design.region import Region
from shimstudio.design.settings import Limits, SpectralSettings, SpokesSettings, WaveformSettings
from shimstudio.design.shim import ShimDesigner
from shimstudio.fields.geometry import Slice
from shimstudio.fields.maps import Dataset
from shimstudio.solver.settings import Settings


@dataclass(frozen=True, eq=False)
class Hand:
    """The shim set by hand. A channel that is off remembers its weight; solvers keep locked ones."""

    dialled: Array
    locked: frozenset[int] = frozenset()
    off: frozenset[int] = frozenset()

    @property
    def weights(self) -> Array:
        return np.where([channel in self.off for channel in range(len(self.dialled))], 0, self.dialled)

    @property
    def fixed(self) -> dict[int, complex]:
        return {channel: complex(self.weights[channel]) for channel in sorted(self.locked | self.off)}

    def taking(self, weights: Array) -> "Hand":
        """Other weights, wherever a channel is neither locked nor off."""
        held = [channel in self.locked | self.off for channel in range(len(weights))]
        return replace(self, dialled=np.where(held, self.dialled, weights))

    def with_weight(self, channel: int, weight: complex) -> "Hand":
        return replace(self, dialled=np.where(np.arange(len(self.dialled)) == channel, weight, self.dialled))


@dataclass(frozen=True, eq=False)
class KeptShim:
    """`origin` says how it was made."""

    name: str
    weights: Array
    origin: str = ""


@dataclass(frozen=True, eq=False)
class KeptPulse:
    name: str
    pulse: Pulse


@dataclass(frozen=True, eq=False)
class Project:
    """`where` is the slice on show; designs use its part of the ROI, or with `whole_roi` all of it."""

    dataset: Dataset
    where: Slice
    hand: Hand
    whole_roi: bool = False
    start_from_hand: bool = False
    target: float | None = None
    null_threshold: float = DEFAULT_THRESHOLD
    settings: Settings = field(default_factory=Settings)
    limits: Limits = field(default_factory=Limits)
    spokes: SpokesSettings = field(default_factory=SpokesSettings)
    spectral: SpectralSettings = field(default_factory=SpectralSettings)
    hardware: WaveformSettings = field(default_factory=WaveformSettings)
    shims: tuple[KeptShim, ...] = ()
    pulses: tuple[KeptPulse, ...] = ()

    def __post_init__(self) -> None:
        self.dataset.maps.grid.check(self.where)
        require_number("The null threshold", self.null_threshold, 0.01, 0.9)
        if self.target is not None:
            require_positive("The target", self.target)

    @classmethod
    def of(cls, dataset: Dataset, where: Slice | None = None) -> "Project":
        """A new project, with the CP shim in the hand."""
        where, channels = where or dataset.central_slice(), dataset.maps.channels
        weights = np.full(channels, channels**-0.5, complex)
        if dataset.usable_counts(where.axis)[where.index]:
            region = Region(dataset, where)
            weights = region.at_best_amplitude(region.cp, Settings().beta)
        return cls(dataset, where, Hand(weights))

    @property
    def scope(self) -> Slice | None:
        return None if self.whole_roi else self.where

    def region(self) -> Region:
        return Region(self.dataset, self.scope, self.target)

    def designer(self, region: Region) -> ShimDesigner:
        return ShimDesigner(region, self.settings.beta, self.limits, self.hand.fixed)

    @property
    def given_start(self) -> Array | None:
        return self.hand.weights if self.start_from_hand else None
