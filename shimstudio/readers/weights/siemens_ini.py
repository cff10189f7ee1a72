"""The static shims of a Siemens pTx .ini as a table of weights."""

from dataclasses import replace

import numpy as np

from shimstudio._base.errors import InputError
from shimstudio.readers.siemens_ini import PtxIni, recognises
from shimstudio.readers.weights.columns import read_table
from shimstudio.readers.weights.table import Column, Shims, Table

__all__ = ["read_ini", "recognises"]


def read_ini(content: str, channels: int, layout: str | None, name: str) -> Shims:
    ini = PtxIni(content, name)
    if not ini.holds_shims:
        raise InputError(
            f"{name} holds a pulse of many samples, not a static shim. Choose a shim, or check this file."
        )
    shim, channel = np.indices(ini.polar.shape[:2], float)
    # Writers of relative amplitudes state a MaxAbsRF of 1, or none.
    size = "amplitude" if ini.number("MaxAbsRF") in (None, 1) else "amplitude (V)"
    columns = {"slice": shim, "channel": channel, size: ini.polar[..., 0], "phase (rad)": ini.polar[..., 1]}
    table = Table([Column.of(values.ravel(), title) for title, values in columns.items()])
    shims = read_table([table], channels, layout, name)
    weights, notes = np.array(list(shims.by_slice.values())), [*shims.notes, *ini.warnings]
    if ini.noted("ConjugatedRF") == "1":
        weights, notes = weights.conj(), [*notes, "The site's conjugation was undone."]
    modes = (_noted_counts(ini, "ShimModes") or [1])[0]
    if not modes or len(weights) % modes:
        raise ini.fault("its note ShimModes does not fit its shims")
    grouped = weights.reshape(len(weights) // modes, modes, -1) if modes > 1 else weights
    slices = _noted_counts(ini, "ShimSlices") or range(len(grouped))
    if not len(set(slices)) == len(slices) == len(grouped):
        raise ini.fault("its note ShimSlices does not fit its shims")
    return replace(shims, by_slice=dict(zip(slices, grouped, strict=True)), notes=notes)


def _noted_counts(ini: PtxIni, key: str) -> list[int]:
    words = (ini.noted(key) or "").split()
    if not all(word.isdecimal() and len(word) < 10 for word in words):
        raise ini.fault(f"its note {key} is not whole")
    return [int(word) for word in words]
