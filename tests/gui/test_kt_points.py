import json
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF

from shimstudio import KtSettings, Settings
from shimstudio.design.flip_maps import degrees_on
from shimstudio.design.kinds import KT_POINTS
from shimstudio.project.storage import open_project
from tests.support.same import assert_same
from tests.support.user import drag, type_into


@pytest.fixture
def tab(user):
    user.workspace.change(settings=Settings(iterations=30), kind_settings=KtSettings(points=3))
    return user.choose_kind("kT-points")


def test_both_methods_show_in_three_planes_and_beat_any_shim(user, tab, answers, tmp_path):
    user.do("F5", "PgUp")
    page, design = tab.volume_page, user.selection.design()
    assert (page.isVisible(), user.selection.staleness(design)) == (True, None), "it serves every slice"
    assert design.parts[0].metrics.voxels == user.project.dataset.roi.sum()
    for view, surface in zip(page.cards[2].views, page.planes[2].surfaces, strict=True):
        degrees = degrees_on(design.parts, surface.where)
        np.testing.assert_allclose(view.values, surface.link.layout.to_screen(degrees))
    user.page("Against shims")
    histogram, off_resonance = (view.panel.series for view in tab.evenness_page.figure.views())
    assert [series.label for series in histogram] == [
        "Reference shim",
        "Best static shim",
        "Exact GS",
        "Inexact GS",
    ]
    reference, static, _, inexact = (np.interp(0, series.x, series.y) for series in off_resonance)
    assert reference > static > inexact == pytest.approx(100 * design.parts[0].metrics.nrmse)
    user.page("Flip angles")
    assert tab.maps_page.scene.played.prediction_error < 1e-4
    user.page("Waveforms")
    assert "non-selective" in tab.waveform_page.summary.text()
    assert not tab.hardware.form.editors["thickness"].isEnabled()
    answers.files += [tmp_path / "p.ini", tmp_path / "p.json", tmp_path / "p.shimstudio"]
    user.do("Ctrl+E", "Ctrl+E", "Ctrl+S", "V")
    assert (tmp_path / "p.ini").stat().st_size
    written = json.loads((tmp_path / "p.json").read_text())["results"][0]["weights"]
    np.testing.assert_array_equal(np.array(written) @ [1, 1j], design.weights)
    assert_same(open_project(tmp_path / "p.shimstudio").results, user.project.results)
    assert len(user.tabs.front.histogram.views()[0].panel.series) == 3


def test_a_dragged_point_moves_in_that_plane_alone_and_is_undone(user, tab):
    user.do("F5")
    before, plot = user.selection.design().pulse, tab.volume_page.kspace[1]
    drag(plot, [plot.position_of(0), plot.position_of(0) + QPointF(0, -12)])
    user.settle()
    moved = user.selection.design().pulse
    assert user.selection.design().method == "hand"
    np.testing.assert_allclose(moved.k[:, :2], before.k[:, :2], atol=1e-6)
    assert moved.k[0, 2] > before.k[0, 2] + 0.1
    user.do("Ctrl+Z")
    assert user.selection.design().pulse is before


def test_an_inversion_that_lacks_volts_is_offered_longer_subpulses_and_shows_mz(user, tab):
    user.workspace.change(limits=replace(user.project.limits, max_volts=200))
    type_into(user.panel("Kind").forms[KT_POINTS].editors["flip"], "180")
    user.do("F5")
    assert tab.summary.warns
    tab.summary.button.click()
    user.settle()
    pulse, page = user.selection.design().pulse, tab.volume_page
    assert (
        pulse.subpulse_duration > 0.1,
        user.selection.part().scanner.peak_volts <= 200,
        tab.summary.warns,
    ) == (
        True,
        True,
        False,
    )
    dataset, surface = user.project.dataset, page.planes[2].surfaces[2]
    mz = [
        np.cos(np.radians(degrees_on([user.selection.part()], replace(surface.where, index=z))))
        for z in range(9)
    ]
    np.testing.assert_allclose(
        page.cards[2].views[2].values, surface.link.layout.to_screen(mz[surface.where.index])
    )
    share = np.mean(np.stack(mz, 2)[dataset.roi] < -0.9)
    assert ("Mz below -0.9", f"{share:.1%}") in page.cards[2].figures.cells


def test_the_legend_of_the_planes_shows_a_name_as_text(user):
    user.do("F5", "K")
    name, (kept,) = "<b>R&D</b> <img src=x>", user.project.kept
    user.workspace.edit("rename", kept=(replace(kept, name=name),))
    user.settle()
    user.pick(next(row for row in user.rows() if name in row))
    user.do("V")
    legend = user.tabs.front.histogram.views()[0].legend
    assert any(name in label.item.toPlainText() for _, label in legend.items)
