"""Which axis of an array holds the channels, when the format does not say."""

from collections.abc import Sequence

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio.fields.maps import MAX_CHANNELS
from shimstudio.readers.containers.source import shape_text, squeeze

# Correlation of neighbours along an axis: high through space, low from channel to channel.
_SMOOTH, _ROUGH = 0.85, 0.7
_SAMPLE_LENGTH = 24


def infer(values: Array, mask_shapes: Sequence[tuple[int, ...]], name: str) -> int:
    """The channel axis; `values.ndim` means that there is none, and so one channel."""
    shape = values.shape
    if len(squeeze(shape)) <= 2 and (values.ndim <= 2 or shape[-1] == 1):
        return values.ndim if values.ndim <= 2 else values.ndim - 1
    possible = [axis for axis, length in enumerate(shape) if 1 < length <= MAX_CHANNELS]
    masks = {squeeze(mask) for mask in mask_shapes}
    fitting = [axis for axis in possible if squeeze(shape[:axis] + shape[axis + 1 :]) in masks]
    if len(fitting) == 1:
        return fitting[0]
    single = values.ndim - 1 if shape[-1] == 1 else values.ndim
    if squeeze(shape) in masks and shape[-1] == 1:
        return single
    by_shape, by_content = _by_shape(shape), _only_rough_axis(values)
    if squeeze(shape) not in masks:
        if by_shape in possible and by_content in (None, by_shape):
            return by_shape
        if by_shape is None and by_content in (0, values.ndim - 1) and shape[0] != shape[-1]:
            return by_content
    choices = [str(axis) for axis in [*possible, *([single] if len(squeeze(shape)) <= 3 else [])]]
    if not choices:
        raise InputError(
            f"No axis of {name} ({shape_text(shape)}) is short enough for {MAX_CHANNELS} channels."
        )
    raise AmbiguousInputError(
        f"Which axis of {name} ({shape_text(shape)}) holds the channels?", "channel_axis", choices
    )


def _by_shape(shape: tuple[int, ...]) -> int | None:
    """Channels come first or last; the reading with the larger images is the likelier."""
    axes = [axis for axis, length in enumerate(shape) if length > 1]
    lengths = squeeze(shape)
    if len(lengths) < 3:
        return len(shape) - 1
    first, last = lengths[0], lengths[-1]
    image_if_first, image_if_last = min(lengths[1:3]), min(lengths[:2])
    if len(shape) == 4 and shape[2] == 1 and last <= MAX_CHANNELS and image_if_first < 4 * image_if_last:
        return 3
    if first == last:
        return None
    if last > MAX_CHANNELS or image_if_first >= 2 * image_if_last:
        return axes[0]
    if (
        first > MAX_CHANNELS
        or image_if_last >= 2 * image_if_first
        or (last < first and image_if_last >= image_if_first)
    ):
        # Before a trailing 1, that axis may as well be the slices of one channel.
        return None if shape[-1] == 1 else axes[-1]
    return axes[0] if 2 * first <= last and image_if_first >= image_if_last else None


def _only_rough_axis(values: Array) -> int | None:
    middle = tuple(slice(max(0, (n - _SAMPLE_LENGTH) // 2), (n + _SAMPLE_LENGTH) // 2) for n in values.shape)
    sample = np.nan_to_num(values[middle].astype(complex), posinf=0, neginf=0)
    correlations = {}
    for axis, length in enumerate(sample.shape):
        if length > 1:
            planes = np.moveaxis(sample, axis, 0).reshape(length, -1)
            norms = np.linalg.norm(planes, axis=1)
            scale = norms[1:] @ norms[:-1]
            correlations[axis] = np.abs(np.vecdot(planes[1:], planes[:-1])).sum() / scale if scale else 1.0
    rough = [axis for axis, correlation in correlations.items() if correlation < _SMOOTH]
    if len(rough) == 1 and correlations[rough[0]] < _ROUGH and values.shape[rough[0]] <= MAX_CHANNELS:
        return rough[0]
    return None


def arrange(values: Array, axis: int, name: str) -> Array:
    """A view of shape (x, y, z, channels)."""
    if not -values.ndim <= axis <= values.ndim:
        raise InputError(f"{name} ({shape_text(values.shape)}) has no axis {axis}. Axes count from 0.")
    moved = values[..., None] if axis == values.ndim else np.moveaxis(values, axis, -1)
    while moved.ndim > 4 and 1 in moved.shape[:-1]:
        moved = moved.squeeze(max(a for a in range(moved.ndim - 1) if moved.shape[a] == 1))
    while moved.ndim < 4:
        moved = moved[..., None, :]
    if moved.ndim > 4:
        raise InputError(
            f"{name} ({shape_text(values.shape)}) has more axes than x, y, z and channel. Save one set."
        )
    if not 0 < moved.shape[3] <= MAX_CHANNELS or not moved.size:
        raise InputError(
            f"{name} ({shape_text(values.shape)}) would have {moved.shape[3]} channels of "
            f"{moved[..., :1].size} voxels; 1 to {MAX_CHANNELS} channels are possible. Check --channel-axis."
        )
    return moved
