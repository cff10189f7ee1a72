from dataclasses import replace

import numpy as np
import pytest

import shimstudio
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


def test_one_shims_table_has_its_volts_in_a_comment_and_is_checked_at_them(command, tmp_path):
    dataset, path = made_up.dataset((10, 12, 1)), tmp_path / "shim.txt"
    flags = "--flip", 40, "--duration", 3, "--shape", "sinc", "--max-volts", 100
    designed = command("shim", dataset, *flags, "-o", path)["results"][0]["scanner"]
    table = np.loadtxt(path, skiprows=1, usecols=(1, 2), encoding="utf-8")
    volts = float(path.read_text(encoding="utf-8").splitlines()[-1].split()[3])
    np.testing.assert_allclose(
        volts * table[:, 0], np.hypot(*np.transpose(designed["volts"])), atol=1e-3 * volts
    )
    checked = command("evaluate", dataset, "--design", path)["results"][0]["scanner"]
    for key in ("flip", "duration", "mean_flip", "peak_volts"):
        assert checked[key] == pytest.approx(designed[key], rel=5e-3)


def test_a_site_that_conjugates_is_told_once_which_form_has_which_sign(command, tmp_path):
    def notes(*flags):
        warnings = command("shim", made_up.dataset((10, 12, 1)), "--method", "cp", *flags)["warnings"]
        return sum("the opposite ones" in text for text in warnings)

    assert (notes(), notes("--flip-rf-phase"), notes("--flip-rf-phase", "-o", tmp_path / "a.ini")) == (
        0,
        1,
        1,
    )


def test_fitting_the_denoised_maps_is_nearer_the_truth_and_is_judged_on_the_maps(command):
    clean = made_up.dataset((40, 44, 1))
    maps = replace(clean.maps, data=made_up.with_noise(clean.maps.data, clean.roi, 0.2))
    noisy = replace(clean, maps=maps)

    def cov(dataset, weights):
        field = np.abs(dataset.maps.data[clean.roi] @ weights)
        return field.std() / field.mean()

    raw, denoised = (command("shim", noisy, *flags)["results"][0] for flags in ([], ["--fit-denoised"]))
    plain, smooth = (np.array(result["weights"]) @ [1, 1j] for result in (raw, denoised))
    assert cov(clean, smooth) < 0.97 * cov(clean, plain)
    assert denoised["cov"] == pytest.approx(cov(noisy, smooth), rel=1e-5)
    twins = shimstudio.make_cohort([noisy, replace(noisy)])
    assert cov(clean, shimstudio.design_shim(twins, fit_denoised=True).weights) == pytest.approx(
        cov(clean, smooth), rel=0.01
    )


def test_a_sech_adds_the_inversion_and_is_checked_from_its_table(command, tmp_path):
    dataset, path = made_up.dataset((10, 12, 1), b0=True), tmp_path / "shim.txt"
    flags = "--shape", "sech", "--duration", 8, "--time-bandwidth", 16, "--b1", 16
    (designed,) = command("shim", dataset, *flags, "-o", path)["results"]
    assert designed["scanner"]["mean_flip"] is None and 0 < designed["inversion"]["above_threshold"] <= 1
    (checked,) = command("evaluate", dataset, "--design", path, "-o", tmp_path / "check.html")["results"]
    assert checked["inversion"]["mean_mz"] == pytest.approx(designed["inversion"]["mean_mz"], abs=2e-3)
    assert 140 < checked["mean_flip"] < 180
    command("shim", dataset, *flags, "--per-slice", "-o", tmp_path / "report.html")
    assert "µT from which it inverts" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Leave one out" in command("shim", dataset, *flags, "--flip", 90, status=2)
    assert "--b1" in command("shim", dataset, "--shape", "sech", status=2)


def test_a_typed_stack_gets_a_shim_for_each_slice_in_one_tr(command, tmp_path):
    dataset, path = made_up.dataset((22, 28, 9), sar=True), tmp_path / "slices.ini"
    flags = "--box", "-2,4,48,40,40,18,15,0,0", "--stack", 3
    designed = command(
        "shim", dataset, *flags, "--method", "exact", "--tr", 50, "--pulses-per-tr", "all", "-o", path
    )
    assert [result["slice"] for result in designed["results"]] == [0, 1, 2] and designed["sequence"][
        "pulses"
    ] == 3
    checked = command("evaluate", dataset, *flags, "--design", path)["results"]
    assert [result["cov"] for result in checked] == pytest.approx(
        [result["cov"] for result in designed["results"]], abs=1e-4
    )
