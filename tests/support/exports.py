"""The same known maps, as scanners and field simulators export them."""

import h5py
import numpy as np

from tests.support import files, made_up

SHAPE = (10, 14, 3)
MAPS, MASK = made_up.maps(SHAPE, 4), made_up.disc(SHAPE)
B0 = np.linspace(-4, 5, MASK.size).reshape(SHAPE)
AXES = [-40 + 8.0 * np.arange(10), -30 + 5.0 * np.arange(14), 20 + 10.0 * np.arange(3)]
MU_0 = 4e-7 * np.pi


def adjustment(folder, slices=np.s_[:], nested=True, write=files.mat5, **changes):
    maps = MAPS[:, :, slices]
    pixels = np.stack([[maps[:, :, z, c].ravel("F") for c in range(4)] for z in range(maps.shape[2])]).T
    fields = {"S": pixels.squeeze(), "W": MASK[:, :, slices].squeeze(), "B0": B0[:, :, slices].squeeze()}
    fields |= {"R": np.ones(SHAPE[:2]), "image_m": 10, "image_n": 14, "coils": 4, "slices": maps.shape[2]}
    fields |= {
        "values_m": AXES[0],
        "values_n": AXES[1],
        "values_s": AXES[2][slices],
        "image_ori": 0,
    } | changes
    return write(folder / "AdjDataUser.mat", **({"Adj": fields} if nested else fields))


def scanner_folder(folder, volts=175, sar_limit=20, power_limit=24):
    adjustment(folder)
    weights = 0.5 * 1j ** np.arange(4)
    files.mat5(
        folder / "SysDataUser.mat", txScaleFactor=weights, UCoilLimit=volts, gmax=80, smax=200, bmain=6.98
    )
    local, power = (
        made_up.dataset(SHAPE, 4, sar=True).sar.matrices[:5] / 500,
        [0.02 * np.diag(c) for c in np.eye(4)],
    )
    files.mat5(
        folder / "SarDataUser.mat",
        ZZ=np.moveaxis([*power, *local], 0, -1),
        ZZtype=np.array([8] * 4 + [6] * 5),
        VOPTypeLimitID=np.array([8, 6]),
        VOPTypeLimit=np.array([power_limit, sar_limit]),
    )
    return folder


def _vector(plus):
    """Bx, By and Bz in tesla, with a counter-rotating part."""
    minus = 0.4j * plus[::-1]
    return 1e-9 * np.stack([plus + minus, -1j * (plus - minus), 0.3 * minus], -1).astype(complex)


def sim4life(path, plus, axes=AXES, cells=True, rotating=False):
    ends = [np.append(a - np.diff(a)[0] / 2, a[-1] + np.diff(a)[0] / 2) if cells else a for a in axes]
    columns = 1e-9 * np.stack([plus, plus[::-1]], -1) if rotating else _vector(plus)
    named = {f"Axis{n}": along / 1e3 for n, along in enumerate(ends)}
    return files.mat5(path.with_suffix(".mat"), Snapshot0=columns.reshape(plus.size, -1, order="F"), **named)


def cst(path, plus, axes=AXES):
    pair = [("re", "f4"), ("im", "f4")]
    field = np.ascontiguousarray((_vector(plus) / MU_0).transpose(2, 1, 0, 3), np.complex64)
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        file["H-Field"] = field.view([(name, pair) for name in "xyz"])[..., 0]
        for name, along in zip("xyz", axes, strict=True):
            file[f"Mesh line {name}"] = along
    return path.with_suffix(".h5")


def hfss(path, plus, axes=AXES):
    points = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3) / 1e3
    low, high = (" ".join(f"{along[end]:g}mm" for along in axes) for end in (0, -1))
    heading = f'Grid Output Min: [{low}] Max: [{high}]\nX, Y, Z, Complex Vector data "<Hx,Hy,Hz>"'
    rows = np.hstack([points, (_vector(plus) / MU_0).reshape(-1, 3).view(float)])
    np.savetxt(path.with_suffix(".fld"), rows, "%.9e", header=heading, comments="")
    return path.with_suffix(".fld")
