"""What a selective pulse excites besides its slice, against the Bloch oracle."""

from dataclasses import replace

import numpy as np
import pytest

import shimstudio
from shimstudio import InputError, Settings, SpectralSettings, SpokesSettings, WaveformSettings
from tests.support import made_up, oracle
from tests.support.inside import checked

QUICK = Settings(iterations=20)
# In mm: one sampling rate of 100 kHz, where 4 kHz select 5 mm.
COPY_AWAY = 125


def column(slices, first_mm):
    """Slices 25 mm apart, which the object fills."""
    affine = np.diag([20.0, 20, 25, 1])
    affine[:3, 3] = -50, -60, first_mm
    dataset = made_up.dataset((6, 7, slices), 4, affine, b0=True)
    return replace(dataset, roi=np.ones_like(dataset.roi))


def spokes(dataset, index, flip=10, **hardware):
    hardware = WaveformSettings(max_b1=500, **hardware)
    own = SpokesSettings(flip=flip)
    return shimstudio.design_spokes(
        dataset, "exact", spokes=own, settings=QUICK, hardware=hardware, slice=index
    )


def highest(dataset, waveforms, places, moved_by=0):
    """The largest flip angle at each place in mm, with the maps of the nearest slice."""
    first, last = dataset.maps.grid.affine[2, 3], dataset.roi.shape[2] - 1
    found = []
    for place in places:
        index = int(np.clip(round((place - first) / 25), 0, last))
        away = (place - moved_by - first - 25 * index) / 1e3
        found.append(np.abs(oracle.tips(dataset, waveforms, index, moved_by=(0, 0, away))).max())
    return np.array(found)


@pytest.mark.parametrize("flip", [10, 120])
def test_a_coarse_raster_copies_the_slice_and_the_export_is_refused(flip, tmp_path):
    dataset = column(7, -100)
    pulse = spokes(dataset, 6, flip, rf_raster=10.0)
    check = checked(pulse, dataset)
    sidelobe = check.artefacts.inside
    assert sidelobe.position == pytest.approx(50 - COPY_AWAY, abs=1.5)
    near = sidelobe.position + np.array([0, -1.25, -0.6, 0.6, 1.25])
    wanted = highest(dataset, check.waveforms, near)
    assert (
        sidelobe.flip == pytest.approx(wanted[0], 1e-3) and sidelobe.flip > 0.98 * wanted.max() > 0.3 * flip
    )
    with pytest.raises(InputError, match=r"also excite the object at -7[456] mm"):
        shimstudio.export(tmp_path / "p.ini", pulse, dataset)
    assert not (tmp_path / "p.ini").exists()


@pytest.mark.parametrize("cure", [{"rf_raster": 1.0}, {"rf_raster": 10.0, "offset_in_sequence": True}])
def test_each_cure_that_it_names_removes_the_copy(cure):
    dataset = column(7, -100)
    check = checked(spokes(dataset, 6, **cure), dataset)
    sidelobe, moved_by = check.artefacts.inside, 50 * ("offset_in_sequence" in cure)
    stated, at_copy = highest(dataset, check.waveforms, [sidelobe.position, 50 - COPY_AWAY], moved_by)
    assert not check.refusal and at_copy < sidelobe.flip == pytest.approx(stated, abs=2e-3)


def test_a_copy_beyond_the_maps_only_warns():
    dataset = column(3, 0)
    check = checked(spokes(dataset, 2, rf_raster=10.0), dataset)
    beyond = check.artefacts.beyond
    assert beyond.flip == pytest.approx(highest(dataset, check.waveforms, [beyond.position])[0], 1e-3)
    assert not check.refusal and f"excite it at {beyond.position:.0f} mm" in check.warnings[0]


@pytest.mark.parametrize(("polarity", "warns"), [("bipolar", True), ("monopolar", False)])
def test_fat_under_late_gradients(polarity, warns):
    dataset, hardware = (
        column(3, 50),
        WaveformSettings(thickness=20, polarity=polarity, rf_raster=2.0, max_b1=500),
    )
    pulse = shimstudio.design_spsp(
        dataset, "cp", spectral=SpectralSettings(flip=60), hardware=hardware, slice=2
    )
    check = checked(pulse, dataset)
    waveforms = check.waveforms
    early, on_time, late = (
        np.abs(
            oracle.tips(dataset, replace(waveforms, gradient=np.roll(waveforms.gradient, cells, 0)), 2, -435)
        ).mean()
        for cells in (-1, 0, 1)
    )
    assert check.artefacts.fat == pytest.approx((on_time, max(early, late)), rel=0.01)
    assert any("raises fat" in warning for warning in check.warnings) == warns
