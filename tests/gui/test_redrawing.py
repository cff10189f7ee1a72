"""What has not changed is neither derived nor drawn again."""

from unittest import mock

import numpy as np

from shimstudio.gui.compare import display
from shimstudio.gui.widgets.map_view import MapView
from shimstudio.project.project import Project
from tests.support.user import mouse


def test_a_move_of_the_brush_resolves_one_task_and_live_follows(user):
    user.command("run")
    user.command("tool.eraser")
    row, column = np.argwhere(user.roi).mean(0)
    mouse(user.view, "press", user.view.position_of((row, column - 4)))
    user.settle()
    with mock.patch.object(Project, "task_of", autospec=True, side_effect=Project.task_of) as resolved:
        mouse(user.view, "move", user.view.position_of((row, column + 4)))
        user.settle()
    assert resolved.call_count == 1
    assert all(user.project.is_current(user.shown(side).design) for side in (1, 2))
    user.assert_maps_are_true()


def test_news_that_changes_nothing_composes_and_draws_nothing(user):
    user.command("run")
    with (
        mock.patch.object(display, "compose", side_effect=display.compose) as composed,
        mock.patch.object(MapView, "set_values", autospec=True, side_effect=MapView.set_values) as drawn,
    ):
        user.selection.changed.emit()
        user.solvers.changed.emit()
        user.settle()
        assert (composed.call_count, drawn.call_count) == (0, 0)
        user.selection.replay(3)
        user.settle()
        assert (composed.call_count, drawn.call_count) == (1, 3)
