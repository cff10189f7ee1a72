from dataclasses import replace

import numpy as np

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
