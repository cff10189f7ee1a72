"""What a user may ask of a design, with the defaults. Importing this loads neither NumPy nor Numba."""

from dataclasses import dataclass

from shimstudio._base.errors import (
    InputError,
    require_choice,
    require_number,
    require_positive,
    require_whole,
)

METHODS = ("cp", "exact", "inexact", "best")
SPOKES_METHODS = METHODS[1:]
DEFAULT_METHOD = "best"
GOALS = ("uniformity", "power", "sar")
POLARITIES = ("auto", "monopolar", "bipolar")
RF_RASTERS = (10.0, 5.0, 2.0, 1.0)
MAX_SPOKES = 8
MAX_SUBPULSES = 16
MAX_POINTS = 16
# Of the gradients. The subpulses and blips of kT-points take whole cells of it.
RASTER_MS = 0.01
LONGEST_KT_SUBPULSE = 20.0
SLICE_SETTINGS = ("thickness", "time_bandwidth", "subpulse_duration", "offset_in_sequence", "polarity")
FAT_SHIFT_PER_TESLA = -145.0
ASSUMED_FIELD_STRENGTH = 3.0


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Limits on the reported weights w, which a result never exceeds.

    phase_only: all free channels share one amplitude. max_amplitude: max |w_c|. max_power: Σ|w_c|².
    max_sar: the estimated peak local SAR, max wᴴQw. goal: "uniformity", or the most mean field per
    root "power" or root "sar".

    The rest are in the scanner's units. max_volts: the peak of any channel. max_watts: each channel's
    mean over the TR. max_local_sar: W/kg, an estimate. scanner_limits: those of the scanner's files,
    wherever none is given.

    floor: no null below this share of the ROI's mean. It alone may be out of reach; the result is then
    the nearest, and its `metrics.below_floor` says so.
    """

    phase_only: bool = False
    max_amplitude: float | None = None
    max_power: float | None = None
    max_sar: float | None = None
    goal: str = "uniformity"
    max_volts: float | None = None
    max_watts: float | None = None
    max_local_sar: float | None = None
    scanner_limits: bool = False
    floor: float | None = None

    def __post_init__(self) -> None:
        caps = {"amplitude": self.max_amplitude, "power": self.max_power, "SAR": self.max_sar}
        caps |= {"voltage": self.max_volts, "watts": self.max_watts, "local SAR": self.max_local_sar}
        for name, cap in caps.items():
            if cap is not None:
                require_positive(f"The {name} limit", cap)
        if self.floor is not None:
            require_number("The floor, as a share of the mean,", self.floor, 0, 0.9)
        require_choice("The goal", self.goal, GOALS)


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """How the scanner plays a design. A shim is one rectangular pulse of `flip` degrees and `duration` ms.

    A pulse has its own flip angle and length. tr: ms. calibration: nT/V per unit of the maps.
    """

    flip: float = 90.0
    duration: float = 1.0
    tr: float | None = None
    calibration: float | None = None

    def __post_init__(self) -> None:
        require_number("The flip angle in degrees", self.flip, 0.1, 180)
        require_number("The pulse's length in ms", self.duration, 0.01, 1000)
        if self.tr is not None:
            require_number("The TR in ms", self.tr, 0.01, 1e6)
        if self.calibration is not None:
            require_positive("The calibration", self.calibration)


@dataclass(frozen=True, kw_only=True)
class SpokesSettings:
    """The number of spokes, and the flip angle in degrees that the target stands for."""

    spokes: int = 2
    flip: float = 10.0

    def __post_init__(self) -> None:
        require_whole("The number of spokes", self.spokes, 1, MAX_SPOKES)
        require_number("The flip angle in degrees", self.flip, 0.1, 180)


@dataclass(frozen=True, kw_only=True)
class SpectralSettings:
    """A water-selective pulse: `flip` degrees at water and none at fat.

    field_strength is in tesla; None takes that of the maps, or else 3. Each band is sampled at its
    centre, and if it has a width in Hz also at both edges. The weights multiply each band's squared error.
    """

    subpulses: int = 4
    flip: float = 20.0
    field_strength: float | None = None
    water_width: float = 0.0
    fat_width: float = 0.0
    water_weight: float = 1.0
    fat_weight: float = 1.0

    def __post_init__(self) -> None:
        require_whole("The number of subpulses", self.subpulses, 2, MAX_SUBPULSES)
        require_number("The flip angle in degrees", self.flip, 0.1, 180)
        if self.field_strength is not None:
            require_number("The field strength in tesla", self.field_strength, 0.01, 25)
        require_number("The water band's width in Hz", self.water_width, 0, 2000)
        require_number("The fat band's width in Hz", self.fat_width, 0, 2000)
        require_number("The water band's weight", self.water_weight, 1e-3, 1e3)
        require_number("The fat band's weight", self.fat_weight, 0, 1e3)


@dataclass(frozen=True, kw_only=True)
class KtSettings:
    """kT-points: the number of rectangular subpulses, and the flip angle in degrees for the whole ROI.

    subpulse_duration and blip_duration: ms, in steps of 0.01.
    """

    points: int = 5
    flip: float = 10.0
    subpulse_duration: float = 0.1
    blip_duration: float = 0.1

    def __post_init__(self) -> None:
        require_whole("The number of points", self.points, 1, MAX_POINTS)
        require_number("The flip angle in degrees", self.flip, 0.1, 180)
        require_number("The subpulse duration in ms", self.subpulse_duration, RASTER_MS, LONGEST_KT_SUBPULSE)
        require_number("The blip duration in ms", self.blip_duration, 2 * RASTER_MS, 5)
        for name, length in (("subpulse", self.subpulse_duration), ("blip", self.blip_duration)):
            nearest = round(length / RASTER_MS) * RASTER_MS
            if abs(length - nearest) > 1e-9:
                raise InputError(
                    f"A {name} duration of {length:g} ms does not fit the gradients' raster of 10 µs. "
                    f"Choose a multiple of {RASTER_MS:g} ms, such as {nearest:g}."
                )


PulseSettings = SpokesSettings | SpectralSettings | KtSettings


@dataclass(frozen=True, kw_only=True)
class WaveformSettings:
    """The slice and the hardware.

    thickness: mm; None takes 5 for spokes, and for spectral-spatial pulses the first of 10, 20, 40 and 80
    that the gradients can reach between subpulses. max_gradient: mT/m.
    max_slew: T/m/s. max_b1: µT, the peak of all channels' combined field in the ROI. subpulse_duration:
    ms, of a spoke. calibration: nT/V per unit of the maps; needed for volts when they have no absolute
    unit. gradient_axes and flip_rf_phase apply to the scanner formats alone.

    rf_raster: µs; None suits the slice's offset. offset_in_sequence: the RF is that of a slice at the
    isocentre, and the sequence moves it. polarity: of a spectral-spatial pulse's gradient lobes.
    gradient_delay: µs by which the gradients are known to lag; the RF waits for them.

    kT-points select no slice, and ignore the SLICE_SETTINGS. Their short subpulses often pass the usual
    max_b1, so there only another value refuses a waveform; the usual one warns.
    """

    thickness: float | None = None
    time_bandwidth: float = 4.0
    max_gradient: float = 40.0
    max_slew: float = 180.0
    max_b1: float = 25.0
    subpulse_duration: float = 1.0
    calibration: float | None = None
    gradient_axes: str = "x,y,z"
    flip_rf_phase: bool = False
    rf_raster: float | None = None
    offset_in_sequence: bool = False
    polarity: str = "auto"
    gradient_delay: float = 0.0

    def __post_init__(self) -> None:
        if self.thickness is not None:
            require_number("The slice thickness in mm", self.thickness, 0.1, 500)
        if self.rf_raster not in (None, *RF_RASTERS):
            raise InputError(f"The RF raster must be 10, 5, 2 or 1 µs, not {self.rf_raster}.")
        require_choice("The polarity", self.polarity, POLARITIES)
        require_number("The gradient delay in µs", self.gradient_delay, -20, 20)
        require_number("The time-bandwidth product", self.time_bandwidth, 1, 20)
        require_number("The gradient limit in mT/m", self.max_gradient, 0.1, 1000)
        require_number("The slew limit in T/m/s", self.max_slew, 1, 5000)
        require_number("The peak B1 limit in µT", self.max_b1, 0.01, 1000)
        require_number("The subpulse duration in ms", self.subpulse_duration, 0.1, 20)
        if self.calibration is not None:
            require_positive("The calibration", self.calibration)
        if sorted(axis.strip().removeprefix("-") for axis in self.gradient_axes.split(",")) != [
            "x",
            "y",
            "z",
        ]:
            raise InputError(
                f"The gradient axes must name x, y and z once, as in -y,x,z, not {self.gradient_axes!r}."
            )
