"""The RF and gradients of Pulseq blocks, as samples on one raster.

Three dialects give a pulse several channels. pTx-Pulseq lays them end to end, and repeats the times. The
extension RF_SHIMS, and MRzero's two further shapes, give a factor for each channel.

In Pulseq the phase ramp exp(+i2πft) excites spins at +f. Under this program's dM/dt = γM × B it would excite
−f, so waveforms are conjugated as they are read. The factors of a shim are not: their phases are taken as
those of the scanner's shim card.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio.fields.maps import HZ_PER_TESLA, MAX_CHANNELS
from shimstudio.readers.played.pulseq_file import Block, Event, PulseqFile
from shimstudio.readers.played.records import require_length

_OVERSAMPLED = -1
# In Hz/m, which is about 1 µT/m. Files round their amplitudes, so equal gradients may differ by less.
_SAME_GRADIENT = 50.0
_MOST_CELLS = 1024


class RfEvent(NamedTuple):
    """`hertz` (points, channels) at `times` in seconds from its start, which is `delay` into its block.

    With a `dwell`, each point is a sample of that length. Without, straight lines join them.
    """

    hertz: Array
    times: Array
    dwell: float | None
    delay: float

    @property
    def duration(self) -> float:
        return self.dwell * len(self.times) if self.dwell else float(self.times[-1])

    @property
    def span(self) -> tuple[float, float]:
        """The seconds into its block between which it is on. Old formats pad it with zeros."""
        on = np.flatnonzero(self.hertz.any(axis=1))
        if not self.dwell or not len(on):
            return self.delay, self.delay + self.duration
        return self.delay + self.dwell * on[0], self.delay + self.dwell * (on[-1] + 1)

    def at(self, times: Array) -> Array:
        inside = ((times > 0) & (times < self.duration))[:, None]
        if self.dwell:
            return self.hertz[np.clip(times // self.dwell, 0, len(self.times) - 1).astype(int)] * inside
        return np.column_stack([np.interp(times, self.times, each) for each in self.hertz.T]) * inside


def rf_event(file: PulseqFile, block: Block) -> RfEvent:
    """A block's RF with its shim."""
    event, shim = waveform_of(file, block.rf), shim_of(file, block, file.event("RF", block.rf))
    if shim is None:
        return event
    if (channels := event.hertz.shape[1]) not in (1, len(shim)):
        raise file.fault(f"RF {block.rf} has {channels} channels and a shim of {len(shim)}")
    require_length(len(event.times), len(shim), file.raster("RadiofrequencyRasterTime"), file.name)
    return event._replace(hertz=event.hertz * shim)


def waveform_of(file: PulseqFile, rf: int) -> RfEvent:
    """The RF event of this number, without any shim."""
    event, raster = file.event("RF", rf), file.raster("RadiofrequencyRasterTime")
    magnitudes, turns = file.shape(event["magnitude"]), file.shape(event["phase"])
    times = file.shape(event["time"]) if event.get("time") else np.arange(len(magnitudes)) + 0.5
    channels = np.count_nonzero(np.diff(times) < 0) + 1 if np.ptp(times) else len(times)
    own = times[: len(times) // channels]
    if not len(magnitudes) == len(turns) == len(times) == channels * len(own) or not np.allclose(
        times, np.tile(own, channels), atol=1e-3
    ):
        raise file.fault(f"the shapes of RF {rf} do not match")
    # A compressed shape is summed up, which leaves rounding where it is zero.
    hertz = event["amplitude"] * magnitudes.round(10) * np.exp(-1j * (2 * np.pi * turns + event["turn"]))
    hertz = hertz.reshape(channels, -1).T
    is_held = own[0] > 0 and np.allclose(own, own[0] * (2 * np.arange(len(own)) + 1), rtol=1e-6, atol=1e-3)
    return RfEvent(hertz, own * raster, 2 * own[0] * raster if is_held else None, event["delay"] / 1e6)


def shim_of(file: PulseqFile, block: Block, event: Event) -> Array | None:
    """The factors of the channels, if the block has any."""
    line = file.extension(block, "RF_SHIMS")
    if event.get("shim_magnitude") or event.get("shim_phase"):
        if line is not None:
            raise file.fault(f"RF {block.rf} has a shim of its own, and its block has one in RF_SHIMS")
        magnitudes, radians = (
            file.shape(event[key], of_shim=True) for key in ("shim_magnitude", "shim_phase")
        )
    elif line is not None:
        if len(line) < 3 or len(line) != 1 + 2 * line[0]:
            raise file.fault("a line of RF_SHIMS is not whole")
        magnitudes, radians = line[1::2], line[2::2]
    else:
        return None
    if len(magnitudes) != len(radians) or len(radians) > MAX_CHANNELS:
        raise file.fault(f"the shim of RF {block.rf} does not have a magnitude and a phase for each channel")
    return magnitudes * np.exp(1j * radians)


def _corners(file: PulseqFile, number: int) -> tuple[Array, Array]:
    """A gradient as straight lines: seconds into its block, and Hz/m."""
    if file.has("TRAP", number):
        if file.has("GRADIENTS", number):
            raise file.fault(f"gradient {number} is in both [TRAP] and [GRADIENTS]")
        event = file.event("TRAP", number)
        times = np.cumsum([event[key] for key in ("delay", "rise", "flat", "fall")]) / 1e6
        return times, event["amplitude"] * np.array([0, 1, 1, 0])
    event, raster = file.event("GRADIENTS", number), file.raster("GradientRasterTime")
    values, timing = event["amplitude"] * file.shape(event["shape"]), event.get("time", 0)
    if timing == _OVERSAMPLED:
        values = np.concatenate([[event.get("first", 0)], values, [event.get("last", 0)]])
        cells = np.arange(len(values)) / 2
    elif timing:
        cells = file.shape(timing)
    else:  # Each sample holds for its cell, which keeps every area.
        cells, values = np.repeat(np.arange(len(values) + 1.0), 2)[1:-1], np.repeat(values, 2)
    if len(cells) != len(values) or np.any(np.diff(cells) < 0):
        raise file.fault(f"the times of gradient {number} do not match its shape")
    return event["delay"] / 1e6 + raster * cells, values


def _area_until(times: Array, corners: Array, values: Array) -> Array:
    """The integral of straight lines between corners."""
    widths = np.diff(corners, append=corners[-1])
    rises = np.diff(values, append=values[-1])
    before = np.append(0, np.cumsum(widths * (values + rises / 2)))
    line = np.clip(np.searchsorted(corners, times, "right") - 1, 0, None)
    since = np.clip(times - corners[line], 0, widths[line])
    return before[line] + since * (values[line] + rises[line] * since / np.maximum(2 * widths[line], 1e-30))


def _rotated(file: PulseqFile, block: Block, vectors: Array) -> Array:
    """Gradients or their areas (times, 3), turned by the block's line of ROTATIONS."""
    if (quaternion := file.extension(block, "ROTATIONS")) is None:
        return vectors
    from scipy.spatial.transform import Rotation  # Slow to import.

    if len(quaternion) != 4 or not np.linalg.norm(quaternion) > 1e-9:
        raise file.fault("a line of ROTATIONS is no quaternion")
    return Rotation.from_quat(quaternion, scalar_first=True).apply(vectors)


def _gradient_areas(file: PulseqFile, block: Block, times: Array) -> Array:
    """Cycles/m (times, 3) since the block began."""
    areas = [_area_until(times, *_corners(file, number)) if number else 0 * times for number in block[2:5]]
    return _rotated(file, block, np.column_stack(areas))


class GradientKeys:
    """Tells whether blocks have the same gradients within a span of time, whatever they do outside it."""

    def __init__(self, file: PulseqFile) -> None:
        self._file = file
        self._means: dict[tuple[int, float, float], Array] = {}

    def of(self, block: Block, start: float, end: float) -> bytes:
        """A digest of the gradients from `start` to `end` seconds into the block; empty if there are none."""
        if not any(block[2:5]) or not end > start:
            return b""
        hertz = np.column_stack([self._mean(number, start, end) for number in block[2:5]])
        steps = np.rint(_rotated(self._file, block, hertz) / _SAME_GRADIENT) + 0.0 if hertz.any() else hertz
        return hashlib.blake2b(steps.tobytes(), digest_size=16).digest() if steps.any() else b""

    def _mean(self, number: int, start: float, end: float) -> Array:
        """Hz/m in each cell of the span."""
        if (number, start, end) not in self._means:
            cells = round(min((end - start) / self._file.raster("GradientRasterTime"), _MOST_CELLS))
            edges = np.linspace(start, end, max(cells, 1) + 1)
            areas = _area_until(edges, *_corners(self._file, number)) if number else 0 * edges
            self._means[number, start, end] = np.diff(areas) * ((len(edges) - 1) / (end - start))
        return self._means[number, start, end]


def block_duration(file: PulseqFile, block: Block) -> float:
    """In seconds. Before format 1.4 a block lasts as long as its longest event."""
    if file.minor >= 4:
        return block.length * file.raster("BlockDurationRaster")
    ends = [float(_corners(file, number)[0][-1]) for number in block[2:5] if number]
    if block.length:
        ends.append(file.event("DELAYS", block.length)["delay"] / 1e6)
    if block.rf:
        event = rf_event(file, block)
        ends.append(event.delay + event.duration)
    return max(ends, default=0.0)


class Samples(NamedTuple):
    """`rf` (samples, channels) in Hz, `gradient` (samples, 3) in mT/m, and the `dwell` in seconds.

    `phase_ppm` (samples,) is in radians for each MHz of the Larmor frequency, against the first RF event.
    """

    rf: Array
    gradient: Array
    dwell: float
    phase_ppm: Array


def samples_of(file: PulseqFile, blocks: Sequence[Block]) -> Samples:
    """Consecutive blocks, from the start of the first one's RF to the end of the last one's."""
    first = rf_event(file, blocks[0])
    last = first if len(blocks) == 1 else rf_event(file, blocks[-1])
    starts = np.cumsum([0, *(block_duration(file, block) for block in blocks[:-1])]) - first.delay
    dwell = (len(blocks) == 1 and first.dwell) or file.raster("RadiofrequencyRasterTime")
    count, channels = (starts[-1] + last.delay + last.duration) / dwell, first.hertz.shape[1]
    require_length(count, channels, dwell, file.name)
    if round(count) < 1:
        raise file.fault(f"RF {blocks[0].rf} has no length")
    edges = dwell * np.arange(round(count) + 1)
    rf, areas = np.zeros((round(count), channels), complex), np.zeros((len(edges), 3))
    phase_ppm, first_ppm = np.zeros(len(rf)), file.event("RF", blocks[0].rf).get("turn_ppm", 0.0)
    for block, start in zip(blocks, starts, strict=True):
        areas += _gradient_areas(file, block, edges - start)
        if block.rf:
            event = first if len(blocks) == 1 else rf_event(file, block)
            if event.hertz.shape[1] != channels:
                raise InputError(f"These pulses of {file.name} differ in their channels. Check them singly.")
            played = event.at(edges[1:] - dwell / 2 - start - event.delay)
            rf += played
            # The sign is that of the conjugated waveform.
            phase_ppm[played.any(axis=1)] = first_ppm - file.event("RF", block.rf).get("turn_ppm", 0.0)
    # Rounded, so that equal samples are equal and can be simulated as one.
    return Samples(rf, (np.diff(areas, axis=0) * (1e3 / dwell / HZ_PER_TESLA)).round(9), dwell, phase_ppm)
