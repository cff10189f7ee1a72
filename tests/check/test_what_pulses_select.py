"""Slabs, several bands and other frequencies than water's, against the Bloch oracle."""

from dataclasses import replace

import numpy as np
import pytest

import shimstudio
from shimstudio import InputError, Protocol, SpectralSettings, WaveformSettings
from tests.support import made_up, oracle, sequences

STEP = 8.0


@pytest.fixture(scope="module")
def box():
    """Fifteen slices from −56 to 56 mm, whose field grows along z."""
    affine = np.diag([20.0, 20, STEP, 1])
    affine[:3, 3] = -50, -60, -7 * STEP
    made = made_up.dataset((6, 7, 15), 2, affine, b0=True)
    data = (made.maps.data * np.linspace(0.6, 1.4, 15)[:, None]).astype(np.complex64)
    return replace(made, maps=replace(made.maps, data=data), roi=np.ones_like(made.roi), b0=made.b0 / 4)


def sinc(count, product):
    x = (np.arange(count) + 0.5) / count - 0.5
    return np.sinc(product * x) * np.cos(np.pi * x) ** 2


def in_cp(box, envelope):
    return np.outer(envelope, np.exp(-1j * np.angle(box.maps.data[3, 3, 7])))


def selecting(box, thickness, centres, normal=(0, 0, 1)):
    """Volts and gradient of 2 ms that excite so many mm around each of the centres."""
    hertz_per_mm, times = 2e3 / thickness, (np.arange(200) - 99.5) * 1e-5
    bands = np.exp(-2j * np.pi * hertz_per_mm * np.outer(times, centres)).sum(1)
    return in_cp(box, 60 * sinc(200, 4) * bands), np.tile(
        normal, (200, 1)
    ) * hertz_per_mm * 1e6 / oracle.GAMMA


def on_plane(box, volts, gradient, index, millimetres):
    """The oracle's degrees with the maps of one slice, on a plane along z."""
    affine = box.maps.grid.affine.copy()
    affine[2, 3] += millimetres - (index - 7) * STEP
    maps = replace(box.maps, grid=replace(box.maps.grid, affine=affine))
    return sequences.degrees(replace(box, maps=maps, roi=box.roi & (np.arange(15) == index)), volts, gradient)


@pytest.mark.parametrize("normal", [(0, 0, 1), (0, 0.6, -0.8)])
def test_a_slab_is_judged_on_the_voxels_inside_it_where_they_are(box, normal, tmp_path):
    volts, gradient = selecting(box, 60, [10.5], normal)
    path, wanted = (
        sequences.ini(tmp_path / "slab.ini", volts, gradient),
        sequences.degrees(box, volts, gradient),
    )
    inside = np.abs(1e3 * oracle.metres(box, np.argwhere(box.roi)) @ normal - 10.5) < 30
    check = shimstudio.evaluate(box, path)
    (found,) = check.results
    assert (found.slice, found.metrics.voxels) == (None, inside.sum())
    assert found.metrics.cov == pytest.approx(wanted[inside].std() / wanted[inside].mean(), 1e-3)
    np.testing.assert_allclose(check.flip_angles[box.roi], wanted, atol=0.01)
    assert shimstudio.evaluate(box, path, flip=40).results[0].mean_flip == pytest.approx(40, 1e-3)


def test_a_slice_at_the_edge_of_a_slab_is_not_moved_to_its_middle(box, tmp_path):
    volts, gradient = selecting(box, 60, [0])
    (found,) = shimstudio.evaluate(
        box, sequences.ini(tmp_path / "slab.ini", volts, gradient), slice=11
    ).results
    assert found.mean_flip == pytest.approx(on_plane(box, volts, gradient, 11, 32).mean(), 1e-3)


@pytest.mark.parametrize(("centres", "slices"), [([-40, 0, 40], [2, 7, 12]), ([-29, 19], [3, 9])])
def test_each_band_has_a_result_also_between_the_voxels(box, centres, slices, tmp_path):
    volts, gradient = selecting(box, 4, centres)
    path = sequences.ini(tmp_path / "bands.ini", volts, gradient)
    check = shimstudio.evaluate(box, path)
    assert [found.slice for found in check.results] == slices
    for found, centre in zip(check.results, centres, strict=True):
        wanted = on_plane(box, volts, gradient, found.slice, centre)
        assert (found.mean_flip, found.metrics.cov) == pytest.approx(
            (wanted.mean(), wanted.std() / wanted.mean()), 2e-3
        )
    scaled = shimstudio.evaluate(box, path, flip=25).results
    assert np.mean([found.mean_flip for found in scaled]) == pytest.approx(25, 1e-3)
    assert scaled[0].scanner.peak_volts == pytest.approx(scaled[-1].scanner.peak_volts)
    (last,) = shimstudio.evaluate(box, path, slice=slices[-1]).results
    assert last.mean_flip == pytest.approx(check.results[-1].mean_flip)


def test_the_command_states_all_bands_together_and_counts_their_power_once(box, command, tmp_path):
    volts, gradient = selecting(box, 4, [-40, 40, 96])
    path = sequences.ini(tmp_path / "bands.ini", volts, gradient)
    found = command("evaluate", box, "--design", path, "--tr", 50, "-o", tmp_path / "report.html")
    wanted = np.append(on_plane(box, volts, gradient, 2, -40), on_plane(box, volts, gradient, 12, 40))
    assert found["all_bands"] == pytest.approx(
        {"mean_flip": wanted.mean(), "cov": wanted.std() / wanted.mean()}, 1e-3
    )
    assert any("bands, 2 meet the ROI" in warning for warning in found["warnings"])
    assert "Band at -40.0 mm" in (tmp_path / "report.html").read_text("utf-8")
    for band in shimstudio.evaluate(box, path, protocol=Protocol(tr=50)).results:
        np.testing.assert_allclose(
            band.scanner.sequence.watts, (np.abs(volts) ** 2).sum(0) * 1e-5 / 0.05 / 100, 1e-5
        )
    with pytest.raises(InputError, match="has several bands"):
        shimstudio.evaluate(shimstudio.make_cohort([box, box]), path)


def test_hard_pulses_between_blips_excite_a_comb_of_bands(box, tmp_path):
    weights = 20 * sinc(15, 4) * np.exp(-2j * np.pi * np.arange(15) / 16)
    volts, gradient = in_cp(box, np.kron(weights, [1, 1, 0, 0])), np.zeros((60, 3))
    gradient[:, 2] = np.tile([0, 0, 1, 1], 15) / 0.032 / 2e-5 / oracle.GAMMA * 1e3
    results = shimstudio.evaluate(box, sequences.arrays(tmp_path / "comb.npz", volts, gradient)).results
    assert [found.slice for found in results] == [3, 7, 11]
    for found, centre in zip(results, (-30, 2, 34), strict=True):
        assert found.mean_flip == pytest.approx(
            on_plane(box, volts, gradient, found.slice, centre).mean(), 2e-3
        )


def test_fat_saturation_is_judged_on_fat_and_says_what_it_does_to_water(box, command, tmp_path):
    times = (np.arange(400) - 199.5) * 1e-5
    volts = in_cp(box, 50 * np.exp(-((times / 7e-4) ** 2) + 2j * np.pi * 1000 * times))
    gradient = np.zeros((400, 3))
    path = sequences.ini(tmp_path / "fat.ini", volts, gradient, flip=100)
    (found,) = command("evaluate", box, "--design", path)["results"]
    fat, water = (sequences.degrees(box, volts, gradient, offset=hertz) for hertz in (-1000, 0))
    assert found["frequency_hz"] == pytest.approx(-1000, abs=0.5)
    stated = found["mean_flip"], found["water_mean_flip"], found["water_max_flip"]
    assert stated == pytest.approx((fat.mean(), water.mean(), water.max()), 2e-3)
    scaled = shimstudio.evaluate(box, path, flip=70).scanner
    driven = volts * scaled.peak_volts / np.abs(volts).max()
    assert sequences.degrees(box, driven, gradient, offset=-1000).mean() == pytest.approx(70, 1e-3)


def test_a_binomial_pulse_for_water_stays_on_water(box, tmp_path):
    volts, gradient = in_cp(box, np.kron([20, 40, 20], np.arange(50) < 10)), np.zeros((150, 3))
    (found,) = shimstudio.evaluate(box, sequences.ini(tmp_path / "water.ini", volts, gradient)).results
    assert found.mean_flip == pytest.approx(sequences.degrees(box, volts, gradient).mean(), 1e-4)


@pytest.mark.parametrize("ending", ["ini", "seq", "npz", "json"])
def test_our_own_thick_slice_is_no_slab(box, ending, tmp_path):
    hardware = WaveformSettings(thickness=40, rf_raster=10.0, max_b1=100)
    pulse = shimstudio.design_spsp(box, "cp", spectral=SpectralSettings(), hardware=hardware, slice=8)
    shimstudio.export(path := tmp_path / f"thick.{ending}", pulse, box)
    (found,) = shimstudio.evaluate(box, path).results
    assert (found.slice, found.metrics.cov) == (8, pytest.approx(pulse.metrics.cov, 1e-3))
