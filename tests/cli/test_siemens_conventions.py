"""Volts, gradient axes and limits as Siemens files count them."""

import re
from pathlib import Path

import numpy as np
import pypulseq
import pytest

import shimstudio
from shimstudio.design.findings import findings
from shimstudio.project.flat_results import flatten
from shimstudio.project.storage import open_project
from tests.support import exports, files, made_up, oracle, played
from tests.support.inside import played_shares

QUICK = ["--iterations", 30, "--method", "exact"]
PLAIN = made_up.dataset((14, 16, 3), 4, b0=True, sar=True)
EYE, LOCAL = np.eye(4), PLAIN.sar.matrices[:5] / 500
CHANNELS = [0.02 * np.diag(each) for each in EYE]
# As release 1.1.0 reported it for the spokes in the fixture.
COV_OF_SPOKES = 0.0066520035


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "subject 7").mkdir()
    return exports.scanner_folder(tmp_path / "subject 7")


def volts_of(result):
    return np.array(result["scanner"]["volts"]) @ [1, 1j]


def sar_file(folder, matrices, types, ids, limits, **more):
    stored = {"ZZ": np.moveaxis(matrices, 0, -1), "ZZtype": np.array(types)}
    stored |= {"VOPTypeLimitID": np.array(ids), "VOPTypeLimit": np.array(limits)}
    return files.mat5(folder / "SarDataUser.mat", **stored, **more)


def test_siemens_volts_are_rms_and_others_peak_unless_the_user_says(command, folder):
    def ohms(maps, *flags):
        result = command("shim", maps, *QUICK, "--tr", 100, *flags)["results"][0]
        return np.abs(volts_of(result)[0]) ** 2 / 100 / result["scanner"]["watts"][0]

    assert ohms(folder) == pytest.approx(50)
    assert ohms(folder, "--volts", "peak") == pytest.approx(100)
    assert ohms(PLAIN) == pytest.approx(100)
    assert ohms(PLAIN, "--volts", "rms") == pytest.approx(50)
    assert ohms(PLAIN, "--vops", folder / "SarDataUser.mat") == pytest.approx(50)


@pytest.mark.parametrize("name", ["axial_raw.nii.gz", "axial_complex.nii.gz"])
def test_measured_siemens_maps_have_rms_volts(measured, name):
    assert shimstudio.load(measured / "spine-7t" / name).volt_convention == "rms"


def test_a_limit_in_watts_holds_for_rms_volts(command, folder):
    result = command("shim", folder, *QUICK, "--tr", 100, "--max-watts", 1e-7)["results"][0]
    assert 0.99e-7 < np.abs(volts_of(result)).max() ** 2 / 50 / 100 <= 1e-7


@pytest.mark.parametrize("resized", [[], ["--voxel-size", "8,5,10"]])
def test_an_adjustments_pulse_plays_as_read_phase_slice(command, folder, tmp_path, resized):
    flags = [*QUICK, "--slice", 1, "--offset-in-sequence", "-o", tmp_path / "p.ini", *resized]
    stated, file = command("spokes", folder, *flags)["results"][0], played.read(tmp_path / "p.ini")
    phase, read = (axis - axis.mean() if resized else axis for axis in exports.AXES[:2])
    m, n = np.nonzero(exports.MASK[:, :, 1])

    def nrmse(x, y):
        z_hz = file.gradient[:, :2] @ np.array([x, y]) / 1e3 + exports.B0[m, n, 1]
        field = 1e-6 * oracle.GAMMA * file.volts @ exports.MAPS[m, n, 1].T
        flips = np.degrees(np.arccos(oracle.bloch(field, z_hz, file.dwell)[2]))
        return np.sqrt(np.mean((flips / stated["flip"] - 1) ** 2))

    assert nrmse(read[n], phase[m]) == pytest.approx(stated["nrmse"], abs=2e-3)
    assert nrmse(phase[m], read[n]) > 1.2 * stated["nrmse"]


@pytest.mark.parametrize("binding", range(5))
def test_every_limit_of_a_terra_x_file_is_kept(command, folder, binding):
    groups = {0: [3e-4 * EYE], 1: [np.diag([1, 2, 3, 4]) * 1e-4], 5: LOCAL, 9: CHANNELS, 10: [0.02 * EYE]}
    types = [kind for kind, own in groups.items() for _ in own] + [6]
    matrices = np.concatenate([*map(np.array, groups.values()), [1e3 * EYE]])
    limits = np.where(np.arange(5) == binding, 1e-9, 1e3)
    sar_file(folder, matrices, types, list(groups), limits)
    flags = [*QUICK, "--tr", 100, "--scanner-limits", "--sar-convention", "as-stored"]
    volts = volts_of(command("shim", folder, *flags)["results"][0])
    used = [(volts.conj() @ np.array(own) @ volts).real.max() / 100 for own in groups.values()]
    assert 0.99 < (used / limits).max() <= 1
    assert command("info", folder)["sar_matrices"] == 5


def test_a_limit_without_matrices_is_named(command, folder):
    sar_file(folder, LOCAL, [6] * 5, [6, 12], [20, 7], GlobalSARLimit=4)
    first, second = command("info", folder)["warnings"]
    assert "limit of 7 for type 12" in first and "global SAR to 4 W/kg" in second


def test_global_sar_is_limited_by_the_file_or_a_flag(command, folder):
    sar_file(folder, LOCAL, [6] * 5, [6], [1e3], GlobalSARAbsValue=4e-4, GlobalSARLimit=2e-9)
    for flags, limit in ((["--scanner-limits"], 2e-9), (["--max-global-sar", 1e-9], 1e-9)):
        result = command("shim", folder, *QUICK, "--tr", 100, *flags)["results"][0]
        used = 4e-4 * np.linalg.norm(volts_of(result)) ** 2 / 100
        assert 0.99 * limit < used <= limit
        assert result["scanner"]["global_sar"] == pytest.approx(used)
    assert "--vops" in command("shim", PLAIN, "--tr", 100, "--max-global-sar", 1, status=2)


def test_the_real_sar_files_give_their_global_matrices(measured):
    spine, heart = measured / "spine-7t", measured / "cardiac-3t"
    sar = shimstudio.load(spine / "axial_complex.nii.gz", vops=spine / "SarDataUser.mat").sar
    np.testing.assert_allclose(sar.global_matrices[0], 0.00038544 * np.eye(8), 1e-6)
    assert (sar.global_limit, sar.limit, sar.others[0].limit) == (4, 20, 100)
    sar = shimstudio.load(heart / "b1_data.mat", mask_var="M", vops=heart / "VOPs.mat").sar
    np.testing.assert_allclose(
        sar.global_matrices[0], played.loadmat(heart / "Global_Q.mat")["QG"], atol=1e-7
    )


@pytest.mark.parametrize("kind", ["shim", "spsp", "ktpoints"])
def test_the_baseline_has_the_wanted_mean_beside_a_dark_region(command, kind):
    dark = PLAIN.with_dark(np.indices(PLAIN.roi.shape)[0] > 8, 3.0)
    result = command(kind, dark, "--method", "cp", "--beta", 0.1, "--slice", 1)["results"][0]
    assert result["mean"] == pytest.approx(result["target"], rel=2e-3)


def test_the_ini_and_the_seq_agree_on_the_centre(command, tmp_path):
    command("ktpoints", PLAIN, *QUICK, "-o", tmp_path / "p.ini")
    warnings = command("ktpoints", PLAIN, *QUICK, "-o", tmp_path / "p.seq")["warnings"]
    sequence = pypulseq.Sequence()
    sequence.read(str(tmp_path / "p.seq"))
    centre = sequence.get_block(1).rf.center / (1e-5 * len(played.read(tmp_path / "p.ini").volts))
    stated = float(re.search(r"Asymmetry = (.*)", (tmp_path / "p.ini").read_text())[1])
    assert stated == pytest.approx(centre, abs=1e-5) and stated > 0.9
    assert any("channel 1 alone" in each for each in warnings)


def test_a_result_over_the_files_limit_is_warned_of_and_named_by_its_folder(command, tmp_path):
    folder = exports.scanner_folder(tmp_path, volts=0.01)
    found = command("shim", folder, *QUICK)
    assert found["maps"] == tmp_path.name and found["results"][0]["scanner"]["peak_volts"] > 0.01
    assert any("the limit is 0.01 V" in each and "--scanner-limits" in each for each in found["warnings"])
    kept = command("shim", folder, *QUICK, "--scanner-limits", "--tr", 100)
    assert not any("Over the limit" in each for each in kept["warnings"])
    with pytest.warns(UserWarning, match="the limit is 0.01 V"):
        shimstudio.design_shim(shimstudio.load(folder), "cp")


def test_a_project_of_release_1_1_opens_with_the_corrected_figures(command, folder, tmp_path):
    path = Path(__file__).parents[1] / "fixtures/format-2-siemens.shimstudio"
    project, fresh = open_project(path), shimstudio.load(folder)
    np.testing.assert_allclose(project.dataset.maps.grid.affine, fresh.maps.grid.affine)
    shim, spokes, own_axes = project.kept
    figures = shim.parts[0].scanner
    np.testing.assert_allclose(figures.watts, np.abs(figures.volts) ** 2 / 50 / 100)
    assert "a channel's power" in findings(shim.parts)[0].text
    assert any(each.startswith("shim. Over the limit") for each in command("info", path)["warnings"])
    shares = played_shares(fresh, flatten(spokes.parts[0]))
    assert spokes.parts[0].metrics.cov == pytest.approx(shares.std() / shares.mean(), abs=1e-6)
    magnitude = np.abs(oracle.small_tip(fresh, flatten(spokes.parts[0])))
    assert magnitude.std() / magnitude.mean() == pytest.approx(COV_OF_SPOKES, rel=1e-5)
    assert [each.pulse.hardware.gradient_axes for each in (spokes, own_axes)] == ["x,y,z", "x,-y,z"]
    assert [(each.name, each.limit) for each in project.dataset.sar.others] == [("power", 24)]
