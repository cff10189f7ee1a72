"""Complex weights: one shim, or a matrix with a shim for each slice."""

from collections.abc import Sequence

from shimstudio._base.arrays import Array
from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio._base.messages import setting
from shimstudio.readers.containers.source import shape_text
from shimstudio.readers.weights.quantities import SHIM_PER_COLUMN, SHIM_PER_ROW
from shimstudio.readers.weights.table import Shims, wrong_count


def read_matrix(
    values: Array, channels: int, layout: str | None, name: str, slices: Sequence[float] = ()
) -> Shims:
    """`slices` numbers the shims, if the file does. Otherwise they are those of slices 0, 1, …"""
    values = values.reshape(-1, 1) if channels == 1 and values.size > 1 else values.squeeze()
    if values.ndim < 2:
        if values.size != channels:
            raise wrong_count(values.size, channels, name)
        require_no_layout(layout, f"{name} holds one shim of complex weights")
        return Shims({None: values.reshape(channels)}, ["Read as: complex weights."])
    readings = {SHIM_PER_ROW: values, SHIM_PER_COLUMN: values.T}
    fitting = [each for each, shims in readings.items() if shims.shape[1] == channels]
    if not fitting:
        raise wrong_count(shape_text(values.shape), channels, name)
    if layout is None and len(fitting) > 1:
        question = f"{name} is a square matrix, so the shims of the slices may be its rows or its columns."
        raise AmbiguousInputError(question, "weights_layout", fitting)
    if layout not in (None, *fitting):
        allowed = " or ".join(fitting)
        raise InputError(
            f"{name} is a complex matrix, so " + setting("weights_layout") + f" must be {allowed}."
        )
    layout = layout or fitting[0]
    shims = readings[layout]
    numbers = slices if len(set(slices)) == len(slices) == len(shims) else range(len(shims))
    note = f"Read as: complex weights, a {layout.replace('-', ' ')}."
    return Shims(dict(zip(numbers, shims, strict=True)), [note], layout)


def require_no_layout(layout: str | None, cause: str) -> None:
    if layout is not None:
        raise InputError(
            f"{cause}, so there is nothing for " + setting("weights_layout") + " to choose. Leave it unset."
        )
