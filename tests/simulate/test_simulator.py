import numpy as np
import pytest
from scipy.special import spherical_jn, spherical_yn

import shimstudio
from shimstudio import InputError, design_shim
from shimstudio.fields.geometry import Slice
from shimstudio.simulate import cache, dipoles, examples, fullwave
from shimstudio.simulate.bodies import HEAD, Body, population_head
from shimstudio.simulate.coils import HEAD_COILS


def test_the_boundary_conditions_hold_between_the_fitted_points():
    incident = fullwave.coil_field(HEAD_COILS[8], HEAD.frequency)
    assert fullwave.boundary_residual(fullwave.solve(HEAD, incident), incident) < 0.005


def test_a_plane_wave_on_a_sphere_gives_the_mie_fields_at_its_centre():
    sphere = Body((0.08,) * 3, (0, 0, 0), 52, 0.55, 298e6)
    k, impedance = 2 * np.pi * 298e6 / 299792458, 376.7303

    def plane_wave(points):
        wave = np.exp(-1j * k * points[:, 2])[:, None, None]
        return wave * np.array([[1], [0], [0]]), wave * np.array([[0], [1], [0]]) / impedance

    electric, magnetic = fullwave.solve(sphere, plane_wave).inside_fields(np.zeros((1, 3)))
    # Only the first internal Mie coefficients reach the centre. They are stated for e^{-iωt}.
    x, m = k * 0.08, np.sqrt(52 + 0.55j / (2 * np.pi * 298e6 * 8.8541878e-12))
    j, j_inside, h = spherical_jn(1, x), spherical_jn(1, m * x), spherical_jn(1, x) + 1j * spherical_yn(1, x)
    dj, dj_inside = j + x * spherical_jn(1, x, True), j_inside + m * x * spherical_jn(1, m * x, True)
    dh = h + x * (spherical_jn(1, x, True) + 1j * spherical_yn(1, x, True))
    c1 = (j * dh - h * dj) / (j_inside * dh - h * dj_inside)
    d1 = m * (j * dh - h * dj) / (m**2 * j_inside * dh - h * dj_inside)
    assert electric[0, 0, 0] == pytest.approx(d1.conjugate(), rel=2e-3)
    assert magnetic[0, 1, 0] * impedance == pytest.approx((m * c1).conjugate(), rel=2e-3)


def test_at_low_frequency_a_loop_has_the_field_of_biot_and_savart():
    points = np.random.default_rng(0).uniform(-0.04, 0.04, (20, 3))
    places, currents = HEAD_COILS[8].elements(2)
    found = dipoles.b1_plus(points, places, currents[..., None], dipoles.wavenumber(1e6))[:, 0]
    offsets = points[:, None] - places
    b = 1e-7 * (np.cross(currents, offsets) / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3).sum(1)
    np.testing.assert_allclose(found, (b[:, 0] + 1j * b[:, 1]) / 2, rtol=1e-4)


def test_the_head_is_bright_in_the_middle_and_labelled_as_simulated(head):
    where = head.central_slice()
    cp = design_shim(head, "cp", slice=where.index)
    magnitude = np.abs(head.maps.on_slice(where) @ cp.weights)
    assert np.abs(np.array(np.unravel_index(magnitude.argmax(), magnitude.shape)) - [28, 33]).max() <= 3
    assert magnitude.max() > 1.6 * cp.metrics.mean
    assert "simulated" in head.maps.title
    assert np.linalg.eigvalsh(head.sar.matrices).min() > -1e-8
    assert 10 < head.b0[head.roi].std() < 150


def test_one_slice_alone_equals_that_slice_of_the_volume(head):
    alone, cut = examples.example_slice("head", 3.0, Slice(20, 1)), head.cut(Slice(20, 1))
    np.testing.assert_allclose(alone.maps.data, cut.maps.data, atol=1e-4)
    np.testing.assert_allclose(alone.maps.grid.affine, cut.maps.grid.affine)
    assert examples.slice_areas("head", 3.0, 1)[20] == pytest.approx(9 * cut.roi.sum(), rel=0.02)


def test_the_population_is_seeded_and_varied():
    heads = [population_head(number) for number in range(1, 11)]
    assert heads[3] == population_head(4)
    assert all(
        len({getattr(each, name) for each in heads}) == 10 for name in ("semi_axes", "centre", "conductivity")
    )
    assert shimstudio.load("example:head2-30ch", voxel_size=15).maps.channels == 30
    with pytest.raises(InputError, match="head1 to head10"):
        shimstudio.load("example:head11")


def test_the_cache_is_used_bounded_and_may_be_damaged_or_unwritable(tmp_path, monkeypatch):
    monkeypatch.setenv("SHIMSTUDIO_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "MAX_BYTES", 30_000)
    calls = []

    def fetch(key):
        return cache.cached(key, lambda: calls.append(key) or {"a": np.full(1000, key, float)})["a"][0]

    assert [fetch(key) for key in (1, 1, 2, 3, 4, 5)] == [1, 1, 2, 3, 4, 5]
    assert calls == [1, 2, 3, 4, 5]
    files = list((tmp_path / "fields").iterdir())
    assert len(files) == 3
    for file in files:
        file.write_bytes(file.read_bytes()[:500])
    assert fetch(5) == 5
    monkeypatch.setenv("SHIMSTUDIO_CACHE", str(files[0] / "below-a-file"))
    assert fetch(6) == 6
