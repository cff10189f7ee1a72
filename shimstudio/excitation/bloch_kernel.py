"""The compiled loop of the Bloch simulator. It carries a tile of spins through all steps in the L1 cache.

A tile is rows of TILE numbers in one flat array. The compiler can then see that rows do not overlap, and
vectorises each loop. The same code serves float32 and float64, as its constants come with the arguments.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.compiled_cache import cached_jit

TILE = 128
# Channels are taken this many at a time, and padded with zeros.
GROUP = 4
# The rows of a tile: the Cayley-Klein parameters, the step's field with its length and the cosine and sinc of
# that, the position, and B0. Each channel's real and imaginary part follow.
_AR, _AI, _BR, _BI, _BX, _BY, _BZ, _TURNS, _COS, _SINC, _X, _Y, _Z, _HERTZ, _MAPS = range(0, 15 * TILE, TILE)
STATE_ROWS, POSITION_ROW, MAPS_ROW = 4, _X // TILE, _MAPS // TILE
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True, "_nrt": False}
_TINY = np.float32(1e-30)


@cache
def series(precision: type) -> tuple[tuple[Any, ...], ...]:
    """Polynomials in t² for cos(πt) and sin(πt)/t with |t| ≤ 1/2, highest coefficient first."""

    def fitted(function: Callable[[Array], Array]) -> tuple[Any, ...]:
        degree = 4 if precision is np.float32 else 8
        fit = np.polynomial.Chebyshev.interpolate(lambda square: function(np.sqrt(square)), degree, (0, 0.25))
        return tuple(map(precision, fit.convert(kind=np.polynomial.Polynomial).coef[::-1]))

    return fitted(lambda t: np.cos(np.pi * t)), fitted(lambda t: np.pi * np.sinc(t))


def _cached(function: Callable[..., Any]) -> Any:
    return cached_jit(function, **_OPTIONS)


@numba.njit(forceinline=True, **_OPTIONS)
def _polynomial(coefficients: Any, x: Any) -> Any:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * x + coefficients[index]
    return total


@numba.njit(forceinline=True, **_OPTIONS)
def _add_product(x: Any, y: Any, ar: Any, ai: Any, br: Any, bi: Any) -> tuple[Any, Any]:
    """x + iy plus the product of two complex numbers."""
    return x + ar * br - ai * bi, y + ar * bi + ai * br


@numba.njit(**_OPTIONS)
def _add_field(tile: Array, maps: Array, rf: Array) -> None:
    ar, ai, br, bi, cr, ci, dr, di = rf[0], rf[1], rf[2], rf[3], rf[4], rf[5], rf[6], rf[7]
    for n in range(TILE):
        x, y = tile[_BX + n], tile[_BY + n]
        x, y = _add_product(x, y, maps[n], maps[TILE + n], ar, ai)
        x, y = _add_product(x, y, maps[2 * TILE + n], maps[3 * TILE + n], br, bi)
        x, y = _add_product(x, y, maps[4 * TILE + n], maps[5 * TILE + n], cr, ci)
        x, y = _add_product(x, y, maps[6 * TILE + n], maps[7 * TILE + n], dr, di)
        tile[_BX + n], tile[_BY + n] = x, y


@numba.njit(**_OPTIONS)
def _rotate(tile: Array, areas: Array, cosines: Any, sines: Any) -> None:
    """One step. The field is the rotation's vector, in turns.

    In one loop, each spin's chain of operations would be too long for the processor to overlap with the next.
    """
    kx, ky, kz, time = areas[0], areas[1], areas[2], areas[3]
    for n in range(TILE):
        x, y = tile[_BX + n], tile[_BY + n]
        z = kx * tile[_X + n] + ky * tile[_Y + n] + kz * tile[_Z + n] + time * tile[_HERTZ + n]
        tile[_BZ + n], tile[_TURNS + n] = z, np.sqrt((x * x + _TINY) + y * y + z * z)
    for n in range(TILE):
        # The library's sine would not be vectorised. Whole turns only change the sign of both parameters.
        t = tile[_TURNS + n] - np.rint(tile[_TURNS + n])
        tile[_COS + n] = _polynomial(cosines, t * t)
        tile[_SINC + n] = t / tile[_TURNS + n] * _polynomial(sines, t * t)
    for n in range(TILE):
        c, s = tile[_COS + n], tile[_SINC + n]
        x, y, z = s * tile[_BX + n], s * tile[_BY + n], s * tile[_BZ + n]
        ar, ai, br, bi = tile[_AR + n], tile[_AI + n], tile[_BR + n], tile[_BI + n]
        tile[_AR + n] = c * ar - z * ai + y * br - x * bi
        tile[_AI + n] = c * ai + z * ar + y * bi + x * br
        tile[_BR + n] = c * br + z * bi - y * ar - x * ai
        tile[_BI + n] = c * bi - z * br - y * ai + x * ar
        tile[_BX + n] = tile[_BY + n] = 0


@_cached
def play(tiles: Array, rf: Array, areas: Array, driven: Array, cosines: Any, sines: Any) -> None:
    """Advance the tiles through the steps, in place.

    rf (steps, 2 × channels): real and imaginary parts. areas (steps, 4): what multiplies the position and B0.
    Both give the rotation, in turns. driven (steps,): whether a step has any RF.
    """
    for number in range(len(tiles)):
        tile = tiles[number]
        for step in range(len(rf)):
            if driven[step]:
                for first in range(0, rf.shape[1], 2 * GROUP):
                    _add_field(tile, tile[_MAPS + first * TILE :], rf[step, first:])
            _rotate(tile, areas[step], cosines, sines)
