"""The predicted image in the window."""

import numpy as np
import pytest

from shimstudio.design.flip_maps import degrees_on
from shimstudio.design.kinds import SLICES
from shimstudio.gui.state.places import Place
from shimstudio.gui.viewer.image_panel import ImagePanel
from shimstudio.gui.widgets.map_view import MapView
from tests.support.user import choose, type_into


def test_the_maps_show_the_image_of_their_design_with_the_settings_on_the_view_page(user):
    assert not user.window.findChildren(ImagePanel)
    user.do("F5")
    user.do("Shift+I")
    panel = user.panel("View").image
    choose(panel.form.editors["contrast"], "Spin echo")
    for name, text in (("t2", "50"), ("te", "25")):
        type_into(panel.form.editors[name], text)
    user.settle()
    for place in (Place.RACE, Place.HAND):
        user.go(place)
        for shown, view in zip(user.scene.shown, user.maps.views, strict=False):
            degrees = user.link.layout.to_screen(degrees_on(shown.design.parts, user.project.where))
            expected = 100 * np.abs(np.sin(np.radians(degrees))) ** 3 * np.exp(-0.5)
            assert view.values == pytest.approx(expected, abs=1e-3, nan_ok=True)
    user.go(Place.RACE)
    user.do("V")
    planes = [view for view in user.window.findChildren(MapView) if view.isVisible()]
    assert len(planes) == 3
    assert np.nanmax(planes[2].values) == pytest.approx(100 * np.exp(-0.5), rel=1e-3)
    user.do("M")
    assert not user.panel("View").image.isVisible()


def test_the_montage_has_the_image_of_each_slice(user):
    user.go(Place.DESIGN)
    user.choose_kind(SLICES.title)
    user.do("F5")
    user.do("Shift+I")
    shown = user.tabs.front.view.values
    for shim in user.selection.design().parts:
        where = shim.evaluation.where
        degrees = degrees_on([shim], where)[user.project.dataset.roi[where.key]]
        # Grey matter has a T2 of 76 ms at the 3 T of these maps.
        expected = 100 * np.abs(np.sin(np.radians(degrees[::20]))) ** 3 * np.exp(-30 / 76)
        assert np.nanmin(np.abs(shown.reshape(-1, 1) - expected), axis=0).max() < 1e-4
