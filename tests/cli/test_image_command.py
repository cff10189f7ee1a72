"""`evaluate --image`."""

import nibabel as nib
import numpy as np
import pytest

import shimstudio
from tests.support import made_up


@pytest.fixture
def evaluate(command, tmp_path):
    dataset = made_up.dataset()
    shimstudio.export(tmp_path / "shim.json", shimstudio.design_shim(dataset, "exact"), dataset)
    return lambda *flags, **named: command(
        "evaluate", dataset, "--design", tmp_path / "shim.json", *flags, **named
    )


@pytest.mark.parametrize("contrast", ["gre", "spin-echo"])
def test_the_image_is_the_closed_form_of_the_written_flip_angles(evaluate, tmp_path, contrast):
    image, flips = tmp_path / "image.nii.gz", tmp_path / "flips.nii"
    tissue = "--t1", 1000, "--t2", 40, "--te", 8, "--tr", 25
    said = evaluate("--image", image, "-o", flips, "--contrast", contrast, "--flip", 50, *tissue)
    angles, kept = np.radians(nib.load(flips).get_fdata()), np.exp(-25 / 1000)
    steady = np.sin(angles) * (1 - kept) / (1 - kept * np.cos(angles))
    expected = np.abs(steady if contrast == "gre" else np.sin(angles) ** 3) * np.exp(-8 / 40)
    assert nib.load(image).get_fdata() == pytest.approx(expected, abs=1e-6)
    assert nib.load(image).affine == pytest.approx(nib.load(flips).affine)
    assert nib.load(image).header["descrip"].item().startswith(b"Predicted")
    assert said["image"]["contrast"] == contrast and said["image"]["uniform"]


def test_mistakes_name_their_cure(evaluate, tmp_path):
    image = tmp_path / "image.nii"
    assert "Add --image" in evaluate("--t1", 900, status=2)
    assert ".nii" in evaluate("--image", tmp_path / "image.png", status=2)
    assert "Shorten --te" in evaluate("--image", image, "--tr", 10, "--te", 20, status=2)
    assert "its own" in evaluate("--image", image, "-o", image, status=2)
    assert not image.exists()
    assert any("no TR" in warning for warning in evaluate("--image", image)["warnings"])
