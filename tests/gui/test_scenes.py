import threading

import nibabel
import numpy as np
import pytest
from PySide6.QtTest import QTest

import shimstudio
from shimstudio._base.jobs import report
from shimstudio.gui.scenes import dialog as scene_dialog
from shimstudio.gui.scenes.dialog import SceneDialog
from tests.support.user import LEFT, choose, in_dialog, type_into, wait_until


def in_scene_dialog(user, act):
    done = in_dialog(SceneDialog, act)
    user.commands["simulate"].trigger()
    user.settle()
    assert done


def fill(dialog, **texts):
    for name, text in texts.items():
        type_into(dialog.form.editors[name], text)


def simulate(dialog):
    wait_until(dialog.start.isEnabled)
    QTest.mouseClick(dialog.start, LEFT)


def test_a_typed_scene_opens_with_the_maps_of_the_api_and_is_remembered(user):
    def act(dialog):
        choose(dialog.form.editors["body"], "Uniform head")
        fill(
            dialog, field_strength="3", loops="2", rows="2", coil_diameter="300", front="10", voxel_size="12"
        )
        assert (dialog.activity.text(), dialog.sketch.shift.tolist()) == ("4 channels", [0, 10, 0])
        simulate(dialog)

    in_scene_dialog(user, act)
    expected = shimstudio.simulate_maps(
        "head", field_strength=3, loops=2, rows=2, coil_diameter=300, shift=(0, 10, 0), voxel_size=12
    )
    np.testing.assert_array_equal(user.project.dataset.maps.data, expected.maps.data)
    assert "3 T, 4 channels (simulated)" in user.window.windowTitle()
    user.assert_maps_are_true()

    def look_again(dialog):
        assert dialog.form.editors["coil_diameter"].value == 300
        dialog.reject()

    in_scene_dialog(user, look_again)


def test_a_body_that_does_not_fit_is_explained_and_cannot_be_simulated(user):
    before = user.project

    def act(dialog):
        wait_until(dialog.start.isEnabled)
        fill(dialog, front="40")
        assert "“Coil diameter” to at least 328 mm" in dialog.banner.label.text()
        assert not dialog.start.isEnabled()
        fill(dialog, coil_diameter="330")
        assert (dialog.banner.label.text(), dialog.start.isEnabled()) == ("", True)
        dialog.reject()

    in_scene_dialog(user, act)
    assert user.project is before


@pytest.mark.parametrize("ending", ["stop", "close"])
def test_a_simulation_shows_progress_and_can_be_ended(user, monkeypatch, ending):
    before, ended = user.project, threading.Event()

    def endless(*_):
        try:
            while not ended.wait(0.01):
                report("Solving", 2, 8)
        finally:
            ended.set()

    def act(dialog):
        simulate(dialog)
        wait_until(lambda: dialog.activity.text() == "Solving…")
        assert (dialog.progress.value(), dialog.progress.maximum()) == (2, 8)
        if ending == "stop":
            QTest.mouseClick(dialog.stop, LEFT)
            wait_until(dialog.start.isEnabled)
        dialog.close()

    monkeypatch.setattr(scene_dialog, "simulate_scene", endless)
    in_scene_dialog(user, act)
    assert ended.wait(5)
    assert user.project is before


def test_own_labels_are_simulated_once_their_table_is_whole(user, answers, tmp_path):
    labels = np.pad(np.pad(np.ones((8, 9, 10), np.uint8), 1, constant_values=7), 2)
    affine = nibabel.affines.from_matvec(6 * np.eye(3), [-40, -42, -45])
    nibabel.save(nibabel.Nifti1Image(labels, affine), tmp_path / "block.nii")
    heading = "label,permittivity,conductivity,density\n1,52,0.55,1040\n"
    (tmp_path / "short.csv").write_text(heading)
    (tmp_path / "whole.csv").write_text(heading + "7,13.4,0.082,1900\n")
    answers.files += [tmp_path / name for name in ("block.nii", "short.csv", "whole.csv")]

    def act(dialog):
        choose(dialog.form.editors["body"], "Your own labels")
        fill(dialog, loops="2", voxel_size="6")
        for button in dialog.file_buttons.values():
            QTest.mouseClick(button, LEFT)
        wait_until(lambda: "label 7" in dialog.banner.label.text())
        assert not dialog.start.isEnabled()
        QTest.mouseClick(dialog.file_buttons["tissue_table"], LEFT)
        simulate(dialog)

    in_scene_dialog(user, act)
    dataset = user.project.dataset
    assert dataset.maps.title == "block, 7 T, 2 channels (simulated)"
    assert dataset.roi.sum() == np.count_nonzero(labels)


def test_the_first_head_keeps_its_anatomy_in_a_project(new_window, answers, tmp_path):
    user = new_window()
    user.window.start()
    user.settle()
    before = user.project
    answers.files.append(tmp_path / "head")
    user.do("Ctrl+S")
    user.window.files.documents.open([tmp_path / "head.shimstudio"])
    user.settle()
    assert user.project is not before
    np.testing.assert_array_equal(user.project.underlay.values, before.underlay.values)
    assert "Anatomical head" in user.project.dataset.maps.title
