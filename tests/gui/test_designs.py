"""One store and one selection: what is seen is what is copied, exported and saved."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from shimstudio import Settings
from shimstudio.design.kinds import SPOKES
from shimstudio.evaluation.findings import Concern
from shimstudio.gui.app.window import OPEN_WINDOWS
from shimstudio.project.flat_results import flatten
from shimstudio.writers.weights_writer import scanner_line
from tests.support.inside import played_shares
from tests.support.user import choose, drag, type_into, wait_until, wheel


@pytest.fixture
def quick(user):
    user.workspace.change(settings=Settings(iterations=30))
    return user


def drag_a_spoke(user):
    plot = user.tabs.front.design_page.kspace
    drag(plot, [plot.position_of(0), (plot.position_of(0) + plot.position_of(1)) / 2])
    user.settle()
    return user.selection.design()


def test_copy_from_a_number_box_gives_the_selected_design_and_names_it(user):
    QApplication.clipboard().setText("another subject")
    box = user.panel("Parameters").front.editors["beta"]
    user.do("F5", "Ctrl+B")
    box.setFocus()
    QTest.keySequence(box, QKeySequence("Ctrl+C"))
    assert QApplication.clipboard().text().startswith(scanner_line(user.stored("best").weights))
    assert user.said.startswith("Copied Best, slice 4")


def test_after_turning_the_dial_the_hand_is_copied_and_the_chain_follows(user):
    user.do("F5")
    inspector = user.go("Hand").nulls
    user.page("Nulls")
    user.draw((12, 9))
    dial, solved = user.panel("Weights").dial, user.stored("inexact").weights
    drag(dial, [dial.position_of(solved[0]), dial.position_of(-solved[0])])
    user.do("Ctrl+C")
    hand = user.project.hand.weights
    assert np.count_nonzero(~np.isclose(hand, solved)) == 1
    assert QApplication.clipboard().text().startswith(scanner_line(hand))
    assert user.said.startswith("Copied By hand")
    at_voxel = user.project.dataset.maps.data[user.link.layout.voxel(12, 9, 4)]
    np.testing.assert_allclose(inspector.chain.parts, at_voxel * hand / user.scene.target)
    assert user.stored("inexact").weights is solved


def test_a_copy_that_fails_leaves_no_other_weights_behind(user):
    user.set_live(False)
    user.do("F5", "Ctrl+C", "PgUp", "Ctrl+C")
    assert QApplication.clipboard().text() == ""
    assert "Nothing was copied" in user.notice.text
    user.do("F5")
    assert user.notice.text == ""


def test_the_report_gives_each_design_its_own_limit_and_target(user, answers, tmp_path):
    user.go("Design")
    user.do("Ctrl+B")
    limit = float(f"{0.6 * user.stored('best').parts[0].metrics.sar:.2g}")
    user.do("F5")
    type_into(user.panel("Weight limits").limits.editors["max_sar"], str(limit))
    user.do("Ctrl+B")
    user.pick("Exact GS, slice 4")
    user.pick("Best, slice 4")
    answers.files.append(tmp_path / "r.html")
    user.command("export_report")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert f"wᴴQw</td><td>{limit:g}</td><td>{limit:g}</td><td>none</td>" in page
    assert f"<td>Target</td><td>{user.scene.target:.4g} nT" in page
    assert "Exact GS, slice 4. Out of date: limits changed" in page
    assert "Best, slice 4. Out of date" not in page


def test_best_and_a_dragged_pulse_survive_the_wheel(quick):
    quick.do("Ctrl+B")
    best = quick.selection.design()
    quick.choose_kind("Spokes")
    quick.do("F5")
    dragged, view = drag_a_spoke(quick), quick.tabs.front.design_page.cards[0].views[0]
    for notches in (1, -1):
        wheel(view, QPointF(20, 20), notches)
        quick.settle()
    assert (dragged.method, quick.selection.design()) == ("hand", dragged)
    quick.choose_kind("Shim")
    assert quick.selection.design() is best


def test_undo_makes_the_slices_current_again(quick):
    quick.choose_kind("Slices")
    quick.do("F5")
    view, design = quick.tabs.front.view, quick.selection.design()
    before = view.values
    quick.do("Ctrl+]")
    assert quick.summary.text == "CP, Exact GS and Inexact GS are out of date: ROI changed."
    assert quick.rows()["Inexact GS, each slice"].concern is Concern.OUT_OF_DATE
    assert np.isfinite(view.values).sum() > np.isfinite(before).sum(), "it is shown on the ROI on screen"
    quick.do("Ctrl+Z")
    np.testing.assert_array_equal(view.values, before)
    assert (quick.summary.button.isVisible(), quick.rows()["Inexact GS, each slice"].concern) == (
        False,
        None,
    )
    assert quick.selection.design() is design


def test_a_kept_design_restores_its_task_with_one_click(user):
    user.go("Design")
    power = user.panel("Weight limits").limits.editors["max_power"]
    type_into(power, "0.3")
    user.do("Ctrl+[", "Ctrl+B", "K")
    made_for = user.project.task()
    user.fill(user.panel("Weight limits").limits, max_power="")
    user.do("Ctrl+]", "Ctrl+]", "N", "PgUp")
    user.pick("Best, slice 4 #1")
    assert "#1 is out of date: ROI, limits, start, seed changed" in user.summary.text
    QTest.mouseClick(user.summary.button, Qt.MouseButton.LeftButton)
    user.settle()
    assert user.project.task().equals(made_for)
    assert (user.rows()["Best, slice 4 #1"].stale, power.text()) == (None, "0.3")


def test_a_project_reopens_as_it_was_left(quick, new_window, answers, tmp_path):
    quick.do("F5", "Ctrl+B", "K", "P", "Ctrl++")
    quick.choose_kind("Slices")
    quick.do("F5")
    quick.choose_kind("Spokes")
    quick.do("F5")
    drag_a_spoke(quick)
    answers.files += [tmp_path / "w.shimstudio"] * 2
    quick.do("Ctrl+S")
    other = new_window()
    other.do("Ctrl+O")
    assert [(row.name, row.concern, row.details) for row in other.rows().values()] == [
        (row.name, row.concern, row.details) for row in quick.rows().values()
    ]
    assert (other.tabs.front_name, other.link.window, other.display_settings.mode) == (
        "Pulse",
        quick.link.window,
        "phase",
    )
    np.testing.assert_array_equal(other.selection.design().weights, quick.selection.design().weights)
    for place in ("Design", "Hand", "Race"):
        other.go(place)
        quick.go(place)
        assert other.selection.cards == quick.selection.cards
    np.testing.assert_array_equal(
        other.tabs.front.pages.cost.curves["inexact"].yData, quick.stored("inexact").run.costs
    )
    assert not other.workspace.modified


def test_recovery_remembers_the_projects_name(user, new_window, answers, tmp_path):
    answers.files.append(tmp_path / "knee study")
    user.do("Ctrl+S", "Ctrl+B")
    wait_until(lambda: list((tmp_path / ".state" / "recovery").glob("[!.]*.shimstudio")))
    user.window.files.recovery._lock.unlock()  # As its death would.
    other = new_window()
    answers.replies.append("Recover")
    other.window.start()
    other.settle()
    assert "knee study.shimstudio" in answers.asked[-1]
    assert other.window.windowTitle().startswith("knee study.shimstudio •")
    assert other.selection.design().method == "best"


def test_an_out_of_date_pulse_says_so_is_measured_again_and_asks_before_it_leaves(quick, answers, tmp_path):
    quick.choose_kind("Spokes")
    quick.do("F5")
    tab, made = quick.tabs.front, quick.selection.part()
    quick.do("Ctrl+]", "Ctrl+]")
    card, now = tab.design_page.cards[2], played_shares(quick.project.dataset, flatten(made))
    assert (
        card.figures.cells[0]
        == ("CoV", f"{now.std() / now.mean():.1%}")
        != ("CoV", f"{made.metrics.cov:.1%}")
    )
    assert tab.summary.text.endswith("out of date: ROI changed.")
    answers.replies += ["Cancel", "Export it as it is"]
    answers.files.append(tmp_path / "p.json")
    quick.do("Ctrl+E")
    assert not (tmp_path / "p.json").exists()
    quick.do("Ctrl+E")
    written = json.loads((tmp_path / "p.json").read_text())["results"][0]
    assert (written["voxels"], written["cov"]) == (now.size, pytest.approx(now.std() / now.mean(), rel=2e-4))


def test_the_dial_turns_one_subpulse_of_a_hand_copy(quick):
    quick.choose_kind("Spokes")
    quick.do("F5")
    panel, solved = quick.panel("Weights"), quick.selection.design()
    choose(panel.subpulse, "Spoke 2")
    QTest.keyClick(panel.dial, Qt.Key.Key_Left)
    quick.settle()
    changed = quick.selection.design()
    assert np.argwhere(~np.isclose(changed.weights, solved.weights)).tolist() == [[1, 0]]
    now = played_shares(quick.project.dataset, flatten(changed.parts[0]))
    assert changed.parts[0].metrics.cov == pytest.approx(now.std() / now.mean(), rel=2e-4)
    quick.do("Ctrl+Z")
    assert quick.selection.design().weights is solved.weights is quick.stored("inexact", SPOKES).weights


def test_a_studys_window_is_set_off_and_titled_apart(user):
    user.go("Studies")
    user.do("F5")
    user.workspace.change(limits=replace(user.project.limits, phase_only=True))
    view = user.tabs.front.figure.views()[0]
    points = next(series for series in view.panel.series if len(series.picks))
    for _ in range(2):
        drag(view, [view.position_of(points, 0)])
    wait_until(lambda: all(window.context.workspace.loaded for window in OPEN_WINDOWS))
    assert len({window.windowTitle() for window in OPEN_WINDOWS}) == 3
    assert len({window.pos().toTuple() for window in OPEN_WINDOWS}) == 3
