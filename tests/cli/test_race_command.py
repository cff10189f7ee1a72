"""The command `race`."""

import pytest
from PIL import Image

from tests.support import made_up

RUN = "--slice", 1, "--init", "random", "--seed", 4, "--iterations", 2, "--refine", 1


def test_it_draws_the_shims_that_shim_designs(command, tmp_path):
    dataset = made_up.dataset()
    raced = command("race", dataset, *RUN, "-o", tmp_path / "race.gif", "--width", 320, "--show", "image")
    for result, method in zip(raced["results"], ("exact", "inexact"), strict=True):
        (alone,) = command("shim", dataset, *RUN, "--method", method)["results"]
        assert (result["method"], result["cost"]) == (method, pytest.approx(alone["cost"]))
    with Image.open(tmp_path / "race.gif") as gif:
        assert (gif.size, gif.n_frames) == ((320, 180), 4)


def test_mistakes_name_their_cure(command, tmp_path):
    def refusal(name, *flags):
        return command("race", made_up.dataset(), *RUN, "-o", tmp_path / name, *flags, status=2)

    assert ".pdf" in refusal("a.jpg")
    assert "--figure" in refusal("a.gif", "--figure", "map")
    assert "--width" in refusal("a.png", "--width", 3)
    assert "--show image" in refusal("a.png", "--contrast", "gre")
    assert not list(tmp_path.glob("a.*"))
