import numpy as np

from shimstudio.excitation import bloch
from shimstudio.excitation.spins import Spins
from tests.support import oracle
from tests.support.made_up import complex_normal


def rotation(rf, gradient, spins):
    return next(bloch.evolve([bloch.Steps.of(rf, gradient, 1e-5)], spins, np.float64))


def turned(a, b, start):
    """The magnetisation (3, spins) of the spinor `start` after the rotation."""
    up, down = a * start[0] - b.conj() * start[1], b * start[0] + a.conj() * start[1]
    transverse = 2 * up.conj() * down
    return np.array([transverse.real, transverse.imag, abs(up) ** 2 - abs(down) ** 2])


def test_a_hard_pulse_has_its_closed_form():
    hertz = np.array([0, 180.0, -400])
    spins = Spins(np.ones((3, 1)), np.zeros((3, 3)), hertz)
    found = rotation(np.full((100, 1), 250 + 0j), np.zeros((100, 3)), spins)
    effective = np.hypot(250, hertz)
    sine, cosine = np.sin(np.pi * effective * 1e-3), np.cos(np.pi * effective * 1e-3)
    np.testing.assert_allclose(
        found, [cosine + 1j * sine * hertz / effective, 1j * sine * 250 / effective], atol=1e-12
    )
    np.testing.assert_allclose(turned(*found, (1, 0))[:, 0], [0, 1, 0], atol=1e-12)
    np.testing.assert_allclose(found.tip[0], 90, atol=1e-10)


def test_any_waveform_turns_spins_as_plain_rotations_do_wherever_they_start():
    rng = np.random.default_rng(0)
    rf, gradient = 300 * complex_normal(rng, 60, 2) * (rng.random((60, 1)) < 0.6), rng.normal(size=(60, 3))
    spins = Spins(complex_normal(rng, 9, 2), rng.normal(0, 0.05, (9, 3)), rng.normal(0, 200, 9))
    across, along = rf @ spins.maps.T, gradient @ spins.positions.T * oracle.GAMMA / 1e3 + spins.off_resonance
    found = rotation(rf, gradient, spins)
    np.testing.assert_allclose(turned(*found, (1, 0)), oracle.bloch(across, along, 1e-5), atol=1e-10)
    # A quarter turn about x first takes the spins to +y.
    from_y = oracle.bloch(np.vstack([np.full(9, 25e3), across]), np.vstack([np.zeros(9), along]), 1e-5)
    np.testing.assert_allclose(turned(*found, np.array([1, 1j]) / 2**0.5), from_y, atol=1e-10)
