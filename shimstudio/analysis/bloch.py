"""A Bloch simulator, dM/dt = γ M × B without relaxation. It knows nothing of how pulses are designed."""

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.jobs import checkpoint
from shimstudio.fields.maps import HZ_PER_TESLA


def magnetisation(
    rf: Array, gradient: Array, dwell: float, sensitivities: Array, positions: Array, off_resonance: Array
) -> Array:
    """M (3, spins) after the samples, from equilibrium.

    rf (samples, channels) in Hz times sensitivities (spins, channels) is Bx + iBy. gradient (samples, 3)
    is in mT/m, positions (spins, 3) in metres, off_resonance (spins,) in Hz and dwell in seconds.
    """
    # Cayley-Klein parameters of each spin's rotation so far.
    a, b = np.ones(len(positions), complex), np.zeros(len(positions), complex)
    # Turns about z commute, so each run of samples without RF is one step.
    driven = np.count_nonzero(rf, axis=1) > 0
    firsts = np.flatnonzero(driven | np.append(True, driven[:-1]))
    steps = zip(rf[firsts], np.add.reduceat(gradient, firsts), np.diff(firsts, append=len(rf)), strict=True)
    for drive, slope, count in steps:
        checkpoint()
        across = sensitivities @ (np.pi * dwell * drive)
        along = np.pi * dwell * (positions @ (slope * HZ_PER_TESLA / 1e3) + count * off_resonance)
        half_angle = np.sqrt(across.real**2 + across.imag**2 + along**2) + 1e-300
        sine = 1j * np.sin(half_angle) / half_angle
        step_a, step_b = np.cos(half_angle) + sine * along, sine * across
        a, b = step_a * a - step_b.conj() * b, step_b * a + step_a.conj() * b
    transverse = 2 * a.conj() * b
    return np.array([transverse.real, transverse.imag, np.abs(a) ** 2 - np.abs(b) ** 2])


def flip_angles(m: Array) -> Array:
    return np.degrees(np.arctan2(np.hypot(m[0], m[1]), m[2]))
