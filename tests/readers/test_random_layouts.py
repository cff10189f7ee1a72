"""Whatever the layout, a file is read right or asks; and one of the answers reads it right."""

from functools import partial

import numpy as np
import pytest

from shimstudio import load
from shimstudio._base.errors import AmbiguousInputError
from shimstudio.readers import loader
from shimstudio.readers.alternatives import possible_readings
from shimstudio.readers.options import LoadOptions
from tests.support.layouts import save_at_random


@pytest.mark.parametrize("seed", range(4))
def test_no_layout_is_misread(tmp_path, seed):
    rng, asked = np.random.default_rng(seed), 0
    for _ in range(100):
        saved = save_at_random(tmp_path, rng)
        try:
            assert saved.is_read_by(load(saved.path)), saved.story
        except AmbiguousInputError:
            asked += 1
            readings = possible_readings(partial(loader.load, [saved.path]), LoadOptions())
            assert any(saved.is_read_by(dataset) for _, dataset in readings), saved.story
    assert asked < 50
