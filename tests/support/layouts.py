"""Known maps, saved in a random one of the layouts that users have."""

from dataclasses import dataclass

import numpy as np

from tests.support import files, made_up

WRITERS = {"a.mat": files.mat5, "b.mat": files.mat73, "c.h5": files.hdf5, "d.npz": files.npz}
FORMS = (
    "array",
    "array",
    "array",
    "listed",
    "pixels",
    "cells",
    "structs",
    "numbered",
    "pair",
    "parts",
    "sets",
)


@dataclass
class Saved:
    path: object
    maps: np.ndarray
    mask: np.ndarray | None
    story: str

    def is_read_by(self, dataset):
        """The same channels at the same voxels, with the axes of space in the file's order."""
        data, roi = dataset.maps.data, dataset.roi
        if data.shape[3] != self.maps.shape[3] or data.size != self.maps.size:
            return False
        data, roi = data.squeeze(), roi.squeeze()
        if "reversed" in self.story:
            data, roi = np.moveaxis(data.T, 0, -1), roi.T
        known = np.ones(roi.shape, bool) if self.mask is None else self.mask.squeeze()
        if data.shape != self.maps.squeeze().shape:
            return False
        same = np.allclose(np.nan_to_num(data[known]), np.nan_to_num(self.maps.squeeze()[known]), atol=2e-3)
        return same and (self.mask is None or np.array_equal(roi, known))


def _subject(rng):
    channels = int(rng.choice([2, 4, 8, 8, 8, 16]))
    width, height = rng.integers(12, 34, 2)
    slices = rng.choice([1, 1, 2, 3, 5, 12, channels, channels])
    shape = int(width), int(width if rng.random() < 0.4 else height), int(slices)
    maps = made_up.maps(shape, channels, int(rng.integers(1000))) * np.exp(2j * np.pi * rng.random(channels))
    maps += rng.choice([0, 0.5, 2]) * made_up.complex_normal(rng, *maps.shape)
    x, y, z = np.meshgrid(*(np.linspace(-1, 1, n) * (n > 1) for n in shape), indexing="ij")
    centre = rng.uniform(-0.15, 0.15, 2) * rng.integers(2)
    mask = (x - centre[0]) ** 2 + (y - centre[1]) ** 2 + rng.choice([0, 0.3]) * z**2 < 0.65
    background = rng.choice([1, 0, np.nan])
    return np.where(mask[..., None], maps, maps * background), mask


def save_at_random(folder, rng):
    maps, mask = _subject(rng)
    name, form = rng.choice(list(WRITERS)), rng.choice(FORMS)
    if form in ("cells", "structs"):
        name = rng.choice(["a.mat", "b.mat"])
    part = np.s_[:, :, 0] if maps.shape[2] == 1 and rng.random() < 0.8 else np.s_[:]
    stored, inside, key = maps[part], mask[part], str(rng.choice(["b1", "tx", "sens", "out"]))
    with_mask, story = form in ("listed", "pixels") or rng.random() < 0.5, f"{form} {name} {maps.shape}"
    channels = list(np.moveaxis(stored, -1, 0))
    if form == "array":
        place = int(rng.choice([-1, -1, 0, 2]))
        variables, story = {key: np.moveaxis(stored, -1, place)}, f"{story} axis {place}"
        if rng.random() < 0.2:
            variables, inside, story = {key: variables[key].T}, inside.T, f"{story} reversed"
    elif form in ("listed", "pixels"):
        order = rng.choice(["C", "F"])
        rows = np.stack([channel.ravel(order) for channel in channels], 1)
        rows = rows[inside.ravel(order)] if form == "listed" else rows
        variables, story = {key: rows.T if rng.random() < 0.5 else rows}, f"{story} {order}"
    elif form == "cells":
        variables = {key: files.cells(channels)}
    elif form == "structs":
        variables = {"coil": [{key: channel, "gain": 1.0} for channel in channels]}
    elif form == "numbered":
        pattern = rng.choice(["B1_ch{}", "map{}", "tx{:02}"])
        variables = {pattern.format(number + 1): channel for number, channel in enumerate(channels)}
    elif form == "pair":
        variables = {key: np.abs(stored), rng.choice([f"{key}_phase", "phi"]): np.angle(stored)}
    elif form == "parts":
        both = np.stack([stored.real, stored.imag], -1)
        ways = both, both.reshape(*stored.shape[:-1], -1), np.concatenate([stored.real, stored.imag], -1)
        variables = {key: ways[rng.integers(3)]}
    else:
        variables, inside = {key: np.stack([maps, 1.1 * maps[::-1], 0.9 * maps], rng.choice([0, -1]))}, mask
    if with_mask:
        variables[str(rng.choice(["mask", "brainMask", "M", "inside"]))] = inside
    story += f" {variables[key].shape if key in variables else ''} {list(map(str, variables))[-2:]}"
    decoys = {
        "anatomy": rng.random(inside.shape),
        "noise_cov": np.cov(made_up.complex_normal(rng, len(channels), 50)),
        "rf": made_up.complex_normal(rng, 1, 200),
        "kspace": made_up.complex_normal(rng, 20, 14, 3),
        "TR": np.array(5.0),
    }
    decoys = {decoy: values for decoy, values in decoys.items() if rng.random() < 0.2}
    path = WRITERS[name](folder / name, **variables, **decoys)
    return Saved(path, maps, mask if with_mask else None, f"{story} {[*decoys]}")
