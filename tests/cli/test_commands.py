import json
import os
import subprocess
import sys

import numpy as np
import pytest

import shimstudio
from shimstudio.__main__ import main
from tests.support import files, made_up

RESULT_KEYS = {
    "slice",
    "trial",
    "method",
    "voxels",
    "target",
    "weights",
    "cost",
    "nrmse",
    "cov",
    "min_over_mean",
    "power",
    "nulls",
    "seconds",
}


@pytest.fixture
def maps(tmp_path):
    mask = made_up.disc((22, 28, 4))
    mask[:, :, 0] = False
    return files.npz(tmp_path / "maps.npz", b1=made_up.maps((22, 28, 4)), mask=mask)


@pytest.fixture
def command(capsys):
    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return run


def test_shim_prints_one_object_with_a_result_per_slice_and_trial(command, maps):
    printed = command(
        "shim", maps, "--json", "--per-slice", "--trials", 2, "--method", "inexact", "--init", "random"
    )
    results = json.loads(printed.out)["results"]
    assert [(r["slice"], r["trial"]) for r in results] == [(1, 0), (1, 1), (2, 0), (2, 1), (3, 0), (3, 1)]
    assert set(results[0]) >= RESULT_KEYS
    assert "Skipped slices without usable ROI voxels: 0" in printed.err
    chosen, stored = results[3], np.load(maps)
    magnitude = np.abs(
        stored["b1"][:, :, 2][stored["mask"][:, :, 2]] @ (np.array(chosen["weights"]) @ [1, 1j])
    )
    assert (magnitude.std() / magnitude.mean(), magnitude.mean()) == pytest.approx(
        (chosen["cov"], chosen["mean"])
    )
    alone = command(
        "shim",
        maps,
        "--json",
        "--slice",
        2,
        "--seed",
        chosen["seed"],
        "--method",
        "inexact",
        "--init",
        "random",
    )
    assert json.loads(alone.out)["results"][0]["weights"] == chosen["weights"]


def test_the_default_is_the_best_shim_for_the_whole_roi(command, maps):
    (result,) = json.loads(command("shim", maps, "--json", "--max-power", 0.5, "--phase-only").out)["results"]
    assert (result["method"], result["slice"], result["voxels"]) == (
        "best",
        None,
        3 * made_up.disc()[:, :, 0].sum(),
    )
    assert result["power"] <= 0.5


def test_weights_written_are_measured_and_started_from(command, maps, tmp_path):
    (best,) = json.loads(command("shim", maps, "--json", "-o", tmp_path / "w.csv").out)["results"]
    info = json.loads(command("info", maps, "--json", "--weights", tmp_path / "w.csv").out)
    assert (info["shape"], info["channels"], info["results"][0]["cov"]) == (
        [22, 28, 4],
        8,
        pytest.approx(best["cov"]),
    )
    again = command(
        "shim", maps, "--json", "--method", "exact", "--iterations", 1, "--start", tmp_path / "w.csv"
    )
    assert json.loads(again.out)["results"][0]["cost"] == pytest.approx(best["cost"], rel=1e-4)


def test_interpolated_shims_are_what_is_written(command, maps, tmp_path):
    command("shim", maps, "--per-slice", "--interpolate", 6, "--one-line", "-o", tmp_path / "w.txt")
    assert np.loadtxt(tmp_path / "w.txt").shape == (6, 16)


def test_pulses_give_weights_by_subpulse(command, maps):
    common = maps, "--json", "--slice", 1, "--method", "inexact", "--iterations", 30
    printed = command("spokes", *common, "--spokes", 3, "--bloch")
    spokes, (spectral,) = (
        json.loads(printed.out),
        json.loads(command("spsp", *common, "--subpulses", 5).out)["results"],
    )
    assert [np.shape(spokes["results"][0][key]) for key in ("weights", "k")] == [(3, 8, 2), (3, 3)]
    assert spokes["bloch_nrmse"] < 0.02
    assert "those of 1 mm voxels" in printed.err
    assert np.shape(spectral["weights"]) == (5, 8, 2)
    assert set(spectral) >= RESULT_KEYS


@pytest.mark.parametrize("ending", [".nii.gz", ".mat", ".npz"])
def test_a_simulated_file_loads_as_the_example_and_stays_labelled(command, tmp_path, ending):
    command("simulate", "head", "--voxel-size", 12, "-o", tmp_path / f"h{ending}")
    example, written = (
        shimstudio.load("example:head", voxel_size=12),
        shimstudio.load(tmp_path / f"h{ending}"),
    )
    np.testing.assert_array_equal(written.maps.data, example.maps.data)
    np.testing.assert_allclose(written.maps.grid.affine, example.maps.grid.affine)
    assert (written.maps.simulated, written.maps.unit, written.maps.field_strength) == (True, "nT/V", 7)


def test_a_study_writes_its_rows_and_its_figure(command, maps, tmp_path):
    printed = json.loads(command("study", "trials", "--quick", maps, "--json", "-o", tmp_path / "out").out)
    assert (printed["summary"]["trials"], len(printed["results"])) == (20, 20)
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == ["trials.csv", "trials.png"]


def test_an_existing_file_is_only_overwritten_when_asked_for(command, maps, tmp_path):
    (tmp_path / "w.txt").write_text("old")
    assert "--force" in command("shim", maps, "-o", tmp_path / "w.txt", status=2).err
    assert (tmp_path / "w.txt").read_text() == "old"
    command("shim", maps, "-o", tmp_path / "w.txt", "--force")
    assert (tmp_path / "w.txt").read_text(encoding="utf-8").startswith("Channel\tmag\tphase (°)\nTx1\t")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("shim nowhere.mat", "does not exist"),
        ("shim MAPS --beta nan", "beta"),
        ("shim MAPS --batchsize 0", "batchsize"),
        ("shim MAPS --trials 0", "trials"),
        ("shim MAPS --slice 0", "empty on slice 0"),
        ("shim MAPS --slice -1", "no slice -1"),
        ("shim MAPS --slice 1 --per-slice", "not allowed"),
        ("shim MAPS --target 0", "target"),
        ("shim MAPS --sar-limit 1", "--vops"),
        ("shim MAPS --var other", "no variable"),
        ("shim MAPS --voxel-size 0", "voxel size"),
        ("shim MAPS -o w.xyz", "End the name"),
        ("shim MAPS --colour", "does not take"),
        ("spokes MAPS --spokes 9", "1 to 8"),
        ("spsp MAPS --slice 1 --method cp --thickness 1", "slew limit"),
        ("study nothing", "invalid choice"),
        ("simulate foot -o f.npz", "no example"),
        ("shimm MAPS", "neither a file nor a command"),
    ],
)
def test_a_mistake_gives_one_line_and_status_two(command, maps, arguments, cause):
    printed = command(*(maps if word == "MAPS" else word for word in arguments.split()), status=2)
    assert (printed.out, len(printed.err.splitlines())) == ("", 1)
    assert cause in printed.err


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )


@pytest.mark.parametrize(
    "use", ["from shimstudio.__main__ import main; main(['--help'])", "import shimstudio; shimstudio.load"]
)
def test_help_and_the_api_load_neither_qt_nor_numba(use):
    ended = python(
        f"import atexit, sys; atexit.register(lambda: print({{'PySide6', 'numba'}} & set(sys.modules))); "
        f"{use}"
    )
    assert (ended.returncode, ended.stdout.splitlines()[-1]) == (0, "set()")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_the_window_says_so():
    ended = python(
        "import sys; from shimstudio.__main__ import main; sys.exit(main([]))",
        QT_QPA_PLATFORM="xcb",
        DISPLAY="",
        WAYLAND_DISPLAY="",
    )
    assert ended.returncode == 2
    assert "no display" in ended.stderr
