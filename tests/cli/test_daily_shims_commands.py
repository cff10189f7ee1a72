from dataclasses import replace

import numpy as np
import pytest

from tests.support import made_up


def test_background_is_counted_and_the_flag_drops_it(command):
    clean = made_up.dataset()
    maps = replace(clean.maps, data=made_up.with_noise(clean.maps.data, clean.roi, 0.03))
    boxed = replace(clean, maps=maps, roi=np.ones_like(clean.roi))
    kept, dropped = command("shim", boxed), command("shim", boxed, "--drop-background")
    assert any("only noise" in text and "--drop-background" in text for text in kept["warnings"])
    assert not any("only noise" in text for text in dropped["warnings"])
    assert kept["results"][0]["voxels"] == clean.roi.size
    assert 0 <= dropped["results"][0]["voxels"] - clean.roi.sum() <= 2


def test_the_figures_of_the_goals_follow_from_the_volts(command):
    dataset = made_up.dataset((10, 12, 1), sar=True)
    scanner = command("shim", dataset, "--goal", "minimum", "--flip", 30)["results"][0]["scanner"]
    volts = np.array(scanner["volts"]) @ [1, 1j]
    microtesla = 1e-3 * np.abs(dataset.maps.data[dataset.roi] @ volts)
    watts, sar = np.sum(np.abs(volts) ** 2) / 100, ((dataset.sar.matrices @ volts) @ volts.conj()).real.max()
    expected = {
        "b1_per_root_watt": microtesla.mean() / watts**0.5,
        "b1_per_root_sar": microtesla.mean() / sar**0.5,
        "lowest_b1_per_root_watt": microtesla.min() / watts**0.5,
        "lowest_flip": 360 * 42.577478e-3 * microtesla.min(),
    }
    assert {key: scanner[key] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert scanner["lowest_flip"] == pytest.approx(30, rel=1e-3)
