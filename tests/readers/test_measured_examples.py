import json
import subprocess
import sys

import numpy as np
import pytest

import shimstudio
from shimstudio.__main__ import main
from shimstudio.readers.measured_examples import MEASURED
from shimstudio.simulate.examples import MEASURED_NAMES, PREFIX
from tests.support import files


def test_the_brain_is_its_file(mirror, brain):
    example = shimstudio.load("example:brain")
    np.testing.assert_array_equal(example.maps.data, brain.maps.data)
    np.testing.assert_array_equal(example.roi, brain.roi)
    assert not example.maps.grid.sized
    assert not example.warnings
    assert mirror.asked == ["demo_invivo_b1_slice.mat"]


def test_the_heart_has_its_mask_and_sar_matrices(mirror, cardiac):
    example = shimstudio.load("example:heart")
    np.testing.assert_array_equal(example.maps.data, cardiac.maps.data)
    np.testing.assert_array_equal(example.roi, cardiac.roi)
    np.testing.assert_array_equal(example.sar.forms, cardiac.sar.forms)
    assert (example.maps.unit, example.maps.field_strength) == ("degrees", 3)
    assert not example.warnings


def test_load_options_come_before_the_examples_own(mirror, tmp_path):
    wide = shimstudio.load("example:heart", mask_var="M_quad", voxel_size=(2, 3, 8), b1_unit="a.u.")
    assert wide.usable_counts().sum() == 8077
    assert (wide.maps.grid.voxel_size.tolist(), wide.maps.unit) == ([2, 3, 8], "")
    mask = np.zeros((144, 144), bool)
    mask[60:70, 60:80] = True
    vops = files.npz(tmp_path / "q.npz", vop=np.eye(8, dtype=complex)[None])
    own = shimstudio.load("example:heart", mask=files.npy(tmp_path / "roi.npy", mask), vops=vops)
    assert (own.roi.sum(), len(own.sar.matrices)) == (200, 1)


@pytest.mark.parametrize(("name", "owner"), [("brain", "Jonathan Martin"), ("heart", "mriphysics")])
def test_info_gives_the_credit(mirror, capfd, name, owner):
    assert main(["info", PREFIX + name]) == 0
    printed = capfd.readouterr()
    assert f"{owner}, MIT licence" in printed.out
    assert "simulated" not in printed.out.lower()
    assert not printed.err


def test_a_study_takes_a_measured_example(mirror, capsys):
    assert main(["study", "interval", "example:brain", "--quick", "--trials", "2", "--json"]) == 0
    subject = json.loads(capsys.readouterr().out)["maps"]
    assert "Brain" in subject
    assert "simulated" not in subject


def test_a_failed_download_is_one_line(server):
    run = subprocess.run([sys.executable, "-m", "shimstudio", "info", "example:brain"], capture_output=True)
    assert (run.returncode, len(run.stderr.splitlines())) == (2, 1)
    assert server.address.encode() in run.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate brain -o f.npz", "Give example:brain"),
        ("simulate example:heart -o f.npz", "Give example:heart"),
        ("info example:brian", "brain and heart"),
        ("info example:brain mask.nii", "Leave out mask.nii"),
    ],
)
def test_a_mistake_fetches_nothing(server, capsys, monkeypatch, tmp_path, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert not server.asked


def test_a_cached_example_loads_no_network_library(mirror):
    shimstudio.load("example:brain")
    script = "import shimstudio, sys; shimstudio.load('example:brain'); sys.exit('pooch' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_simulator_knows_the_measured_names():
    assert list(MEASURED) == [PREFIX + name for name in MEASURED_NAMES]


def test_without_a_mirror_the_address_names_a_commit(monkeypatch):
    monkeypatch.delenv("SHIMSTUDIO_EXAMPLES_URL")
    assert MEASURED["example:heart"].sar.address == (
        "https://raw.githubusercontent.com/mriphysics/cardiac_RF_shimming/"
        "1026f0184aa9fe837398c94668cf917e81e24d0f/bin/VOPs.mat"
    )
