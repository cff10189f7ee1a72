import json

import nibabel
import numpy as np
import pytest
import scipy.io

import shimstudio
from shimstudio.__main__ import main
from shimstudio.fields.maps import HZ_PER_TESLA
from shimstudio.simulate.coils import Coil
from tests.support import layered_sphere
from tests.support.voxel_bodies import error, sphere

FREQUENCY = 9.4 * HZ_PER_TESLA


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_sphere():
    """A layered ball with its first axis reversed, which is saved 10 mm left of the isocentre."""
    body, layers = sphere(FREQUENCY, 2, 0.5)
    affine = body.moved((-10, 0, 0)).grid.affine.copy()
    affine[:3, 3] += affine[:3, 0] * (len(body.labels) - 1)
    affine[:3, 0] *= -1
    nibabel.save(nibabel.Nifti1Image(np.uint8(body.labels[::-1]), affine), "ball.nii.gz")
    rows = [(label, t.permittivity, t.conductivity, t.density) for label, t in body.tissues.items() if label]
    np.savetxt("ball.csv", rows, "%g", ",", header="label,permittivity,conductivity,density", comments="")
    return layers


def test_own_tissues_give_the_closed_form_by_command_and_by_script(capsys):
    layers = write_sphere()
    scene = "--field-strength 9.4 --loops 2 --rows 2 --coil-diameter 200 --shift -5,8,0 --voxel-size 6"
    assert (
        main(f"simulate --tissues ball.nii.gz --tissue-table ball.csv {scene} -o b.npz --json".split()) == 0
    )
    assert json.loads(capsys.readouterr().out)["files"] == ["b.npz"]
    written = shimstudio.load("b.npz")
    assert (written.maps.simulated, written.maps.field_strength) == (True, 9.4)
    centre = np.array([-15, 8, 0])
    points = (written.maps.grid.world(np.argwhere(written.roi)) - centre) / 1e3
    inner = np.linalg.norm(points, axis=1) < layers[-1][0]
    places, moments = Coil(0.2, 0.16, 2, 2).elements(3)
    _, b1 = layered_sphere.fields(points[inner][::4], layers, places - centre / 1e3, moments, FREQUENCY, 12)
    assert error(written.maps.data[written.roi][inner][::4, 3], 2e7 * b1) < 0.03
    scripted = shimstudio.simulate_maps(
        tissues="ball.nii.gz",
        tissue_table="ball.csv",
        field_strength=9.4,
        loops=2,
        rows=2,
        coil_diameter=200,
        shift=(-5, 8, 0),
        voxel_size=6,
    )
    np.testing.assert_array_equal(scripted.maps.data, written.maps.data)
    np.testing.assert_allclose(scripted.sar.matrices, written.sar.matrices)
    np.testing.assert_allclose(scripted.sar.global_matrices, written.sar.global_matrices)


def test_the_head_is_written_with_its_underlay_which_is_not_overwritten(tmp_path, capsys):
    (tmp_path / "head_t1.nii").write_text("mine")
    assert main(["simulate", "anatomy", "-o", "head.nii"]) == 2
    assert "head_t1.nii" in capsys.readouterr().err
    assert main(["simulate", "anatomy", "-o", "head.nii", "--force"]) == 0
    head = shimstudio.load("example:anatomy")
    written = shimstudio.load("head.nii", mask="head_mask.nii")
    np.testing.assert_array_equal(written.maps.data, head.maps.data)
    np.testing.assert_array_equal(written.roi, head.roi)
    np.testing.assert_array_equal(nibabel.load("head_t1.nii").get_fdata(), head.underlay.values)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either the name of a body"),
        ("anatomy --tissues a.nii --tissue-table a.csv", "either the name of a body"),
        ("--tissues a.nii", "both --tissues and --tissue-table"),
        ("--tissues a.nii --tissue-table a.csv", "a.csv"),
        ("anatomy --shift -5,0,300", "outside the coil"),
        ("anatomy --shift 5", "three numbers"),
        ("anatomy --loops 1", "--loops"),
        ("duke", "Give example:duke"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(tmp_path, capsys, arguments, message):
    assert main(["simulate", *arguments.split(), "-o", "maps.npz"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "maps.npz").exists()


def test_duke_is_its_file_with_its_credit_and_is_labelled_as_simulated(mirror, measured, capsys):
    stored, duke = scipy.io.loadmat(measured / "duke-9t" / "data.mat"), shimstudio.load("example:duke")
    np.testing.assert_allclose(
        np.sort(np.abs(duke.maps.data[duke.roi]), axis=0), np.sort(np.abs(stored["s"]), axis=0), 1e-5
    )
    assert (duke.maps.unit, duke.maps.field_strength, len(duke.sar.matrices)) == ("T/V", 9.4, 80)
    assert np.ptp(duke.b0[duke.roi]) == pytest.approx(np.ptp(stored["dB0"]), rel=1e-5)
    assert main(["info", "example:duke"]) == 0
    printed = capsys.readouterr().out
    assert "fglang, MIT licence" in printed
    assert "(simulated)" in printed


@pytest.mark.parametrize("protected", ["head_vops.mat", "head_t1.nii"])
def test_if_one_file_cannot_be_written_none_is(tmp_path, capsys, protected):
    names = ["head.nii", "head.json", "head_mask.nii", "head_b0_hz.nii", "head_vops.mat", "head_t1.nii"]
    for name in names:
        (tmp_path / name).write_text("old")
    (tmp_path / protected).chmod(0o444)
    assert main(["simulate", "anatomy", "-o", "head.nii", "--force"]) == 2
    assert f"{protected}: it is read-only. Nothing was changed" in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == dict.fromkeys(names, b"old")
