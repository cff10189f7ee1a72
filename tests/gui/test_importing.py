import numpy as np
import pytest
from PySide6.QtTest import QTest

from shimstudio.gui.files.import_dialog import ImportDialog
from tests.support import files, made_up
from tests.support.user import LEFT, choose, in_dialog, type_into, wait_until

MAPS, MASK = made_up.maps(), made_up.disc()


def click_reading(dialog, text):
    def found():
        return [n for n, each in enumerate(dialog.gallery.candidates) if text in each.caption]

    wait_until(found)
    item = dialog.gallery.item(found()[0])
    dialog.gallery.scrollToItem(item)
    QTest.mouseClick(dialog.gallery.viewport(), LEFT, pos=dialog.gallery.visualItemRect(item).center())
    wait_until(dialog.opener.isEnabled)


def using(text):
    def act(dialog):
        click_reading(dialog, text)
        dialog.opener.click()

    return in_dialog(ImportDialog, act)


def test_two_readings_open_the_import_dialog(user, answers, tmp_path):
    values = made_up.maps((8, 8, 8))

    def settle_it(dialog):
        wait_until(lambda: "Which axis" in dialog.notice.text)
        opener = dialog.opener
        assert not opener.isEnabled()
        choose(dialog.form.editors["channel_axis"], "3")
        choose(dialog.form.editors["b1_unit"], "nT/V")
        type_into(dialog.form.editors["voxel_size"], "2 2,5 4")
        wait_until(opener.isEnabled)
        opener.click()

    handled = in_dialog(ImportDialog, settle_it)
    answers.files.append(files.npy(tmp_path / "cube.npy", values))
    user.do("Ctrl+O")
    maps = user.project.dataset.maps
    assert (handled, maps.unit, maps.grid.voxel_size.tolist()) == ([True], "nT/V", [2, 2.5, 4])
    np.testing.assert_array_equal(maps.data, values)


def test_each_reading_is_shown_as_channel_maps_and_a_click_takes_it(user, answers, tmp_path):
    def look(dialog):
        wait_until(lambda: len(dialog.gallery.candidates) == 2)
        first, second = dialog.gallery.candidates
        assert first.thumbnail != second.thumbnail
        assert "--" not in dialog.notice.text
        click_reading(dialog, "Halves: interleaved\n8 channels, 22×28×3")
        dialog.opener.click()

    both = np.stack([MAPS.real, MAPS.imag], -1).reshape(22, 28, 3, 16)
    answers.files.append(files.mat5(tmp_path / "m.mat", out=both, mask=MASK))
    in_dialog(ImportDialog, look)
    user.do("Ctrl+O")
    np.testing.assert_array_equal(user.project.dataset.maps.data, MAPS)


def test_a_mask_and_b0_are_chosen_from_the_open_file_or_another(user, answers, tmp_path):
    small, field = made_up.disc(radius=0.4), np.linspace(-2, 2, MASK.size).reshape(MASK.shape)
    answers.files.append(files.mat5(tmp_path / "m.mat", b1=MAPS, mask=MASK, heart=small, shift=field))
    user.do("Ctrl+O")
    using("heart")
    user.do("Ctrl+M")
    np.testing.assert_array_equal(user.project.dataset.roi, small)
    using("B0 variable: shift, B0 unit: uT")
    user.commands["open_b0"].trigger()
    np.testing.assert_allclose(user.project.dataset.b0, 42.577 * field, rtol=1e-4)
    np.testing.assert_array_equal(user.project.dataset.roi, small)

    def elsewhere(dialog):
        using("outer")
        next(button for button in dialog.buttons.buttons() if "Another" in button.text()).click()

    answers.files.append(files.npz(tmp_path / "rois.npz", mask=MASK, outer=MASK & ~small))
    in_dialog(ImportDialog, elsewhere)
    user.do("Ctrl+M")
    np.testing.assert_array_equal(user.project.dataset.roi, MASK & ~small)


def test_gradients_wait_for_a_voxel_size_which_the_named_control_sets(user, answers, tmp_path):
    def state_size(dialog):
        type_into(dialog.form.editors["voxel_size"], "8")
        wait_until(dialog.opener.isEnabled)
        dialog.opener.click()

    answers.files += [files.npz(tmp_path / "m.npz", b1=MAPS, mask=MASK), *[tmp_path / "p.npz"] * 2]
    user.do("Ctrl+O")
    user.choose_kind("Spokes")
    user.do("F5", "Ctrl+E")
    assert "Set “Voxel size (mm)”. See File ▸ Geometry and units." in user.notice.text
    assert not (tmp_path / "p.npz").exists()
    in_dialog(ImportDialog, state_size)
    user.commands["describe"].trigger()
    user.do("PgUp", "F5", "Ctrl+E")
    assert np.load(tmp_path / "p.npz")["slice_position_mm"] == pytest.approx(8)
