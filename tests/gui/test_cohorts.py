"""Cohorts and robust pulses in the window, through mouse and keys."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QCheckBox

from shimstudio import Limits
from shimstudio.design.kinds import SPOKES
from shimstudio.design.task import Aim
from shimstudio.gui.app.window import OPEN_WINDOWS
from shimstudio.project.project import Project
from shimstudio.project.storage import open_project
from tests.support import oracle
from tests.support.cohorts import subject, write_table
from tests.support.user import LEFT, RIGHT, User, choose, click_cell, drag, tick

SUBJECTS = [subject(number) for number in range(4)]


@pytest.fixture
def user(new_window, tmp_path):
    user = new_window()
    user.drop(write_table(tmp_path, SUBJECTS[:3], SUBJECTS[3:]))
    return user


def page(user):
    return user.tabs.front.cohort_page


def column(user, position):
    view = page(user).table.view
    return [view.item(line, position).text() for line in range(view.rowCount())]


def assert_table_is_true(user):
    weights, subjects = user.selection.design().weights, user.project.cohort.subjects
    fields = [np.abs(oracle.rows_of(each.dataset)[1] @ weights) for each in subjects]
    assert column(user, 3) == [f"{each.std() / each.mean():.1%}" for each in fields]


def test_a_dropped_table_is_designed_for_and_each_subject_has_three_dots(user):
    assert page(user).isVisible() and "3 subjects" in user.selection.design().title
    assert_table_is_true(user)
    scene = page(user).scene
    own = [each.evaluation.metrics.cov for each in scene.result.evaluation.subjects]
    assert all(scene.tailored[n] <= own[n] < scene.reference[n] for n in range(4))
    assert "worst" in page(user).findings.text() and "Test subjects" in page(user).findings.text()


def test_a_role_changes_the_task_and_undo_brings_the_design_back(user):
    first = user.stored("best")
    click_cell(page(user).table.view, 1, 1, at_check=True)
    user.settle()
    assert "out of date" in user.summary.text
    user.do("Ctrl+B")
    assert "2 subjects" in user.stored("best").title
    assert_table_is_true(user)
    user.do("Ctrl+Z")
    assert user.stored("best") is first


def test_dropped_files_join_and_a_misfit_is_named(new_window, tmp_path):
    write_table(tmp_path, [SUBJECTS[1], subject(5, channels=4)])
    user = new_window()
    user.workspace.open(Project.of(SUBJECTS[0]))
    user.command("cohort_page")
    user.drop(tmp_path / "s1.shimstudio", tmp_path / "s5.shimstudio")
    assert [each.name for each in user.project.cohort.subjects] == ["s0", "s1"]
    assert "s5.shimstudio" in user.notice.text and "4 channels" in user.notice.text
    click_cell(page(user).table.view, 1, 0)
    QTest.mouseClick(page(user).remove, LEFT)
    assert user.project.cohort is None


def test_another_subjects_roi_is_drawn_in_its_own_window(user):
    click_cell(page(user).table.view, 2, 0)
    QTest.mouseClick(page(user).edit, LEFT)
    user.settle()
    other = User(next(each for each in OPEN_WINDOWS if each is not user.window))
    other.settle()
    other.do("B")
    other.draw((9, 9), (10, 10), button=RIGHT)
    other.settle()
    user.settle()
    assert user.project.others.subjects[1].dataset.roi.sum() < SUBJECTS[2].roi.sum()
    assert "out of date" in user.summary.text
    assert_table_is_true(user)


def test_tailoring_starts_from_the_cohorts_design(user):
    common, box = user.selection.design(), page(user).findChild(QCheckBox)
    assert box.isChecked()
    user.command("tailor")
    assert not box.isChecked() and user.stored("best").task.cohort is None
    assert user.stored("best").parts[0].metrics.cov < common.parts[0].metrics.cov
    tick(box)
    assert user.project.task().cohort is not None


def test_a_design_over_a_limit_on_another_subject_asks_before_it_is_copied(user, answers):
    scanners = [each.evaluation.scanner for each in page(user).scene.result.evaluation.subjects]
    hot = replace(SUBJECTS[1], sar=replace(SUBJECTS[1].sar, matrices=30 * SUBJECTS[1].sar.matrices))
    others = user.project.others
    others = others.with_changed(others.subjects[0], replace(others.subjects[0], dataset=hot))
    user.workspace.edit(
        "", others=others, limits=Limits(max_local_sar=1.2 * max(s.local_sar for s in scanners))
    )
    user.settle()
    assert "s1" in page(user).warning.label.text() and "SAR" in page(user).warning.label.text()
    answers.replies.append("Cancel")
    user.command("copy")
    assert "Design subject s1" in answers.asked[-1] and "SAR" in answers.asked[-1]


def test_an_export_has_each_subject_under_the_protocol_on_screen(user, answers, tmp_path):
    user.workspace.edit("", protocol=replace(user.project.protocol, tr=7))
    user.settle()
    answers.replies.append("Export it as it is")
    answers.files.append(tmp_path / "shim.json")
    user.command("export")
    subjects = json.loads((tmp_path / "shim.json").read_text())["results"][0]["subjects"]
    assert [f"{each['scanner']['local_sar']:.3g} W/kg" for each in subjects] == column(user, 6)
    assert [f"{each['scanner']['mean_flip']:.3g}°" for each in subjects] == column(user, 5)


def test_a_project_keeps_the_cohort_and_its_robust_spokes(user, answers, tmp_path):
    user.choose_kind("Spokes")
    user.workspace.edit("", aim=Aim(robust_b0=120.0))
    user.do("Ctrl+B")
    answers.files.append(tmp_path / "all.shimstudio")
    user.do("Ctrl+S")
    made, project = user.stored("best", SPOKES), open_project(tmp_path / "all.shimstudio")
    kept = project.find(made.choice)
    assert project.is_current(kept) and kept.title == made.title and "±120 Hz" in kept.title
    np.testing.assert_array_equal(kept.weights, made.weights)
    for own, dataset in zip(project.cohort.subjects, SUBJECTS, strict=True):
        np.testing.assert_array_equal(own.dataset.maps.data, dataset.maps.data)
        np.testing.assert_array_equal(own.dataset.sar.matrices, dataset.sar.matrices)
    assert [each.role for each in project.cohort.subjects] == ["design"] * 3 + ["test"]


def test_a_point_of_the_study_opens_its_cohort_with_the_unseen_subject_to_test(user):
    user.go("Studies")
    choose(user.tabs.front.study, "Leaving one subject out")
    user.do("F5")
    assert "Click a point" in user.tabs.front.summary.text()
    view = user.tabs.front.figure.views()[0]
    points = view.panel.series[0]
    worst = int(np.argmax(points.y))
    drag(view, [view.position_of(points, worst)])
    other = User(OPEN_WINDOWS[-1])
    other.settle()
    unseen = page(other).scene.result.evaluation.subjects[-1]
    assert unseen.subject.role == "test"
    assert 100 * unseen.evaluation.metrics.nrmse == pytest.approx(points.y[worst], rel=1e-3)


@pytest.mark.parametrize("pulsed", [False, True])
def test_an_export_states_the_sar_of_the_worst_design_subject(new_window, answers, tmp_path, pulsed):
    user, hot = new_window(), replace(SUBJECTS[1].sar, matrices=9 * SUBJECTS[1].sar.matrices)
    user.drop(write_table(tmp_path, [SUBJECTS[0], replace(SUBJECTS[1], sar=hot)]))
    user.choose_kind("Spokes" if pulsed else "Shim")
    user.do("F5")
    user.go("Check")
    own, worst = (each.evaluation.scanner.local_sar for each in page(user).scene.result.evaluation.subjects)
    answers.files.append(tmp_path / "design.npz")
    user.do("Ctrl+E")
    assert worst > 2 * own
    assert np.load(tmp_path / "design.npz")["local_sar"] == pytest.approx(worst, rel=1e-3)


def test_the_title_follows_the_roles(user):
    user.workspace.mark_saved(None, modified=True)
    click_cell(page(user).table.view, 1, 1, at_check=True)
    assert "2 design and 2 test" in user.window.windowTitle()
