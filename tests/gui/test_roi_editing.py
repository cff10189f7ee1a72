import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

from tests.support.user import MIDDLE, RIGHT, drag, mouse, wheel


@pytest.fixture
def blank(user):
    user.workspace.change(roi=np.zeros_like(user.project.dataset.roi))
    return user


@pytest.mark.parametrize("plane_changes", range(3))
def test_the_brush_paints_where_the_mouse_is_in_every_plane(blank, plane_changes):
    blank.panel("ROIs")
    blank.do(*["L"] * plane_changes, "B", *["["] * 4)
    blank.draw((3, 2), (3, 8))
    blank.settle()
    where, layout = blank.project.where, blank.link.layout
    assert {tuple(v) for v in np.argwhere(blank.project.dataset.roi)} == {
        layout.voxel(3, c, where.index) for c in range(2, 9)
    }
    assert blank.panels["ROIs"].count.text().startswith("7 voxels")
    assert blank.link.outline.length() == 16
    blank.do("]", "]")
    blank.draw((3, 8), (3, 2), button=RIGHT)
    assert not blank.project.dataset.roi.any()


def test_each_gesture_is_one_undo_step(blank):
    states = [blank.project.dataset.roi]
    for key, points in (
        ("B", [(5, 5), (9, 9), (15, 6)]),
        ("O", [(12, 9), (20, 18)]),
        ("E", [(2, 9), (25, 9)]),
    ):
        blank.press(key)
        blank.draw(*points)
        states.append(blank.project.dataset.roi)
        assert not np.array_equal(*states[-2:])
    for key, expected in zip(["Ctrl+Z"] * 3 + ["Ctrl+Y", "Ctrl+Shift+Z"], [2, 1, 0, 1, 2], strict=True):
        blank.press(key)
        np.testing.assert_array_equal(blank.project.dataset.roi, states[expected])


def test_rectangles_add_and_subtract_and_flood_fill_closes_the_hole(blank):
    blank.press("R")
    blank.draw((4, 3), (13, 10))
    blank.draw((9, 7), (7, 5), button=RIGHT)
    assert (blank.roi.sum(), blank.roi[4:14, 3:11].sum()) == (71, 71)
    blank.press("F")
    blank.draw((8, 6))
    assert blank.roi.sum() == 80
    blank.draw((8, 6), button=RIGHT)
    assert not blank.roi.any()


def test_a_polygon_ends_with_enter_and_is_cancelled_with_escape(blank):
    blank.press("G")
    for ending, count in (("Esc", 0), ("Return", 50)):
        for corner in ((1.5, 1.5), (1.5, 11.5), (6.5, 11.5), (6.5, 1.5), (20, 0)):
            blank.draw(corner)
        blank.press("Backspace", ending)
        assert blank.roi.sum() == count


def test_all_slices_and_copy_to_the_next(blank):
    blank.press("R")
    blank.draw((4, 3), (6, 5))
    blank.do("Shift+PgUp")
    assert blank.project.where.index == 5
    blank.do("A", "Ctrl+]")
    assert blank.project.dataset.usable_counts().tolist() == [0, 0, 0, 0, 21, 21, 0, 0, 0]
    blank.draw((20, 20), (20, 21))
    assert blank.project.dataset.usable_counts().tolist() == [2, 2, 2, 2, 23, 23, 2, 2, 2]


def test_the_threshold_previews_while_dragged_and_is_one_step(user):
    slider, before = user.panel("ROIs").threshold, user.project.dataset.roi
    middle = slider.height() / 2
    mouse(slider, "press", QPointF(5, middle))
    counts = []
    for share in (0.7, 0.85):
        mouse(slider, "move", QPointF(share * slider.width(), middle))
        counts.append(user.roi.sum())
    mouse(slider, "release", QPointF(0.85 * slider.width(), middle))
    strength = np.linalg.norm(user.project.dataset.maps.data[:, :, 4], axis=-1)
    inside = user.project.dataset.roi[:, :, 4]
    assert counts[0] > counts[1] == inside.sum() > 0
    assert strength[inside].min() > strength[~inside].max()
    user.press("Ctrl+Z")
    np.testing.assert_array_equal(user.project.dataset.roi, before)


def test_wheel_zoom_and_pan_are_shared_and_keep_the_voxels_aspect(user):
    view, other, before = user.view, user.maps.views[0], user.project.dataset.roi

    def voxel_on_screen():
        return other.position_of((1, 1)) - other.position_of((0, 0))

    size, anchor = voxel_on_screen(), view.position_of((9, 6))
    assert size.x() / size.y() == pytest.approx(5 / 4)
    wheel(view, anchor, 2)
    assert user.project.where.index == 6
    wheel(view, anchor, 3, Qt.KeyboardModifier.ControlModifier)
    assert voxel_on_screen().x() == pytest.approx(1.25**3 * size.x(), rel=0.01)
    user.press("B")
    grabbed = view.point_at(anchor)
    drag(view, [anchor, anchor + QPointF(30, 10)], MIDDLE)
    assert view.point_at(anchor + QPointF(30, 10)) == pytest.approx(grabbed)
    user.press("Ctrl+R", "S")
    assert voxel_on_screen().x() == pytest.approx(size.x())
    assert user.project.dataset.roi is before
    assert user.link.outline.isEmpty()
