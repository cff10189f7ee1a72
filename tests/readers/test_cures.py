"""Each refusal names its true cause, and the cure that it names works."""

import nibabel as nib
import numpy as np
import pytest

from shimstudio import InputError, load
from tests.support import files, made_up

MAPS, MASK = made_up.maps((12, 16, 3), 4), made_up.disc((12, 16, 3))


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        load(*arguments, **options)
    return str(caught.value)


def test_a_single_real_volume_needs_its_other_part_and_no_halves(tmp_path):
    path = files.nifti(tmp_path / "first.nii", np.abs(MAPS[..., 0]))
    assert "--halves" not in refusal(path)
    assert "--phase" in refusal(path)
    read = load(path, phase=files.nifti(tmp_path / "second.nii", np.angle(MAPS[..., 0])))
    np.testing.assert_allclose(read.maps.data, MAPS[..., :1], atol=1e-4)


def test_a_raw_series_says_whether_its_sidecar_is_missing_or_lacking(measured, tmp_path):
    path, sidecar = tmp_path / "raw.nii.gz", (measured / "spine-7t" / "axial_raw.json").read_text()
    path.write_bytes((measured / "spine-7t" / "axial_raw.nii.gz").read_bytes())
    assert "Put the .json sidecar" in refusal(path)
    (tmp_path / "raw.json").write_text(sidecar[:200])
    assert "raw.json" in refusal(path)
    assert "Put the" not in refusal(path)
    (tmp_path / "raw.json").write_text(sidecar.replace("TxRefAmp", "Other"))
    assert "lacks a valid TxRefAmp" in refusal(path)
    (tmp_path / "raw.json").write_text(sidecar, encoding="utf-16")
    assert load(path).maps.channels == 8


@pytest.mark.parametrize("option", ["vops", "mask", "b0"])
def test_only_maps_may_be_a_dicom_folder(tmp_path, option):
    (tmp_path / "bad.mat").write_text("no arrays here")
    assert "DICOM" not in refusal(files.nifti(tmp_path / "m.nii", MAPS), **{option: tmp_path / "bad.mat"})


@pytest.mark.parametrize("name", ["roi.hdr", "roi.img"])
def test_an_analyze_mask_opens(tmp_path, name):
    nib.save(nib.AnalyzeImage(MASK.astype(np.uint8), None), tmp_path / "roi.img")
    np.testing.assert_array_equal(load(files.npy(tmp_path / "m.npy", MAPS), mask=tmp_path / name).roi, MASK)


@pytest.mark.parametrize("name", ["m.nii.gz", "m.mat", "m.h5", "p.shimstudio"])
def test_a_git_lfs_pointer_is_called_one(tmp_path, name):
    (tmp_path / name).write_text("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n")
    assert "Git LFS pointer" in refusal(tmp_path / name)


def test_a_variable_that_is_one_of_many_names_the_whole(tmp_path):
    path = files.mat5(tmp_path / "m.mat", **{f"B1_ch{c + 1}": MAPS[..., c] for c in range(4)})
    assert any("--var B1_ch* takes all" in each for each in load(path, var="B1_ch1", channel_axis=3).warnings)
    np.testing.assert_array_equal(load(path, var="B1_ch*").maps.data, MAPS)


@pytest.mark.parametrize(
    ("b0_name", "cure"), [("b0_ppm.nii", {"field_strength": 7}), ("phasediff.nii", {"b0_unit": "Hz"})]
)
def test_the_cures_for_a_b0_map(tmp_path, b0_name, cure):
    maps, b0 = files.nifti(tmp_path / "m.nii", MAPS), files.nifti(tmp_path / b0_name, 0.5 * MASK)
    assert "--" + next(iter(cure)).replace("_", "-") in refusal(maps, b0=b0)
    assert load(maps, b0=b0, **cure).b0.max() == pytest.approx(0.5 if "b0_unit" in cure else 149.02, rel=1e-3)


@pytest.mark.parametrize("options", [{"set": 0}, {"var": "other"}, {"b0_var": "other"}, {"phase": "b1"}])
def test_what_the_user_names_is_used_or_refused(tmp_path, options):
    assert refusal(files.npz(tmp_path / "m.npz", b1=MAPS, mask=MASK), **options)
