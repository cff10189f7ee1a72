import subprocess
import sys

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from shimstudio import Settings, design_shim
from shimstudio.project.project import Project
from tests.support import made_up
from tests.support.user import choose, mouse, type_into, wait_until


def test_the_window_imports_no_slow_library_before_it_is_up():
    slow = {"scipy.optimize", "scipy.ndimage", "numba", "h5py", "nibabel", "pydicom", "matplotlib"}
    script = "import sys, shimstudio.gui.app.window; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not slow & set(loaded.split())


def test_first_launch_shows_exact_gs_stuck_and_inexact_gs_free(new_window):
    user = new_window()
    user.window.start()
    user.settle()
    exact, inexact = user.shown(1).metrics, user.shown(2).metrics
    assert (len(exact.nulls), len(inexact.nulls), len(user.view.nulls)) == (1, 0, 1)
    assert inexact.cov < exact.cov
    assert "simulated" in user.window.windowTitle()
    seed = user.panel("Solver").form.editors["seed"]
    assert seed.text() == "1"
    user.do("N")
    assert (seed.text(), user.stored("exact").task.settings.seed) == ("2", 2)


def test_typed_parameters_give_the_numbers_of_the_api(user):
    user.set_live(False)
    user.fill(user.panel("Parameters").front, batchsize=9, interval=2, beta="2,5e-3")
    user.fill(user.panel("Solver").form, iterations=50, seed=123456789012)
    choose(user.panel("Solver").form.editors["init"], "Random")
    user.do("F5")
    settings = Settings(batchsize=9, interval=2, beta=2.5e-3, iterations=50, seed=123456789012, init="random")
    cost = user.tabs.front.pages.cost
    for position, method in ((1, "exact"), (2, "inexact")):
        expected = design_shim(user.project.dataset, method, settings=settings, slice=4)
        np.testing.assert_allclose(user.shown(position).weights, expected.weights)
        np.testing.assert_allclose(cost.curves[method].yData, expected.costs)
    assert cost.marks.xData[::2].round().tolist() == list(range(2, 51, 2))
    assert np.all(np.diff(cost.lowest.yData) <= 0)
    user.assert_maps_are_true()
    user.commands["defaults"].trigger()
    user.settle()
    assert (
        user.project.settings == Settings(seed=123456789012, init="random")
        and "out of date" in user.summary.text
    )


@pytest.mark.parametrize("text", ["-1", "nan", "abc", "1e99"])
def test_a_nonsense_parameter_gets_a_message_and_changes_nothing(user, text):
    beta = user.panel("Parameters").front.editors["beta"]
    type_into(beta, text)
    assert "Beta β must be a number from 0" in user.notice.text
    assert (user.project.settings.beta, beta.text()) == (1e-4, "0.0001")


def steps_taken(user):
    return user.stored("inexact").run.steps if user.stored("inexact") else -1


def test_step_pause_and_stop(user):
    user.commands["speed.30"].trigger()
    for steps in (1, 2, 3):
        user.press("F7")
        wait_until(lambda steps=steps: steps_taken(user) >= steps)
        assert steps_taken(user) == steps
    wait_until(lambda: len(user.maps.views[2].dots) == 12)
    user.press("F6")
    wait_until(lambda: steps_taken(user) > 5)
    user.press("F8")
    stopped = user.stored("inexact")
    user.settle()
    assert user.stored("inexact") is stopped
    assert (stopped.finished, user.summary.text) == (False, "Exact GS and Inexact GS are unfinished.")


def test_the_scrubber_replays_an_iteration_with_its_batch(user):
    user.do("F5")
    slider = user.tabs.front.pages.scrubber.slider
    QTest.keyClick(slider, Qt.Key.Key_Home)
    user.do(*["."] * 6)
    run = user.stored("inexact").run
    np.testing.assert_allclose(user.shown(2).weights, run.x[6])
    drawn = user.link.layout.cells(user.project.task().region().voxels[run.batch(6)])
    assert user.maps.views[2].dots == drawn.tolist()
    user.assert_maps_are_true()
    user.do(",")
    assert not user.maps.views[2].dots


def test_running_again_or_changing_data_mid_run_leaves_nothing_stale(user):
    user.commands["speed.1"].trigger()
    user.press("F5")
    wait_until(lambda: user.stored("exact"))
    user.do("N")
    assert user.stored("exact").task.equals(user.project.task())
    user.press("F5")
    wait_until(lambda: not user.stored("exact").finished)
    user.workspace.open(Project.of(made_up.dataset((9, 7, 1), 3)))
    user.settle()
    assert not user.project.results
    user.assert_maps_are_true()
    user.press("F5")
    wait_until(lambda: user.stored("exact"))  # The window is then closed in mid-run.


def test_live_follows_the_brush_the_sliders_and_the_slice(user):
    user.do("E")
    user.draw((5, 8), (9, 12), (15, 12))
    for _ in range(6):
        QTest.keyClick(user.panel("Parameters").front.sliders["beta"], Qt.Key.Key_Right)
    user.settle()
    assert user.project.settings.beta > 5e-4
    for index in (4, 5):
        expected = design_shim(user.project.dataset, "inexact", settings=user.project.settings, slice=index)
        np.testing.assert_allclose(user.shown(2).weights, expected.weights)
        user.do("PgUp")


def test_an_empty_roi_says_what_to_do(user):
    user.commands["roi.clear"].trigger()
    user.do("F5", "Ctrl+B")
    assert "ROI is empty on slice 4. Draw" in user.summary.text
    assert "ROI is empty" in user.notice.text


def test_find_best_for_the_whole_roi_under_a_limit(user):
    user.go("Design")
    choose(user.panels["Slice"].scope, "Shim the whole ROI")
    type_into(user.panel("Weight limits").limits.editors["max_power"], "0.3")
    user.do("F5", "Ctrl+B")
    best, exact = user.shown(1), user.stored("exact").parts[0]
    assert (best.choice.method, best.metrics.voxels) == ("best", user.project.dataset.roi.sum())
    assert max(best.metrics.power, exact.metrics.power) <= 0.3
    assert best.metrics.cost <= exact.metrics.cost * (1 + 1e-5)


def test_the_status_bar_and_the_channels_show_the_value_under_the_cursor(user):
    user.do("F5")
    mouse(user.view, "move", user.view.position_of((9, 5)), held=False)
    voxel = user.link.layout.voxel(9, 5, 4)
    values = user.project.dataset.maps.data[voxel]
    assert f"Voxel {voxel}" in user.window.status.readout.text()
    assert (
        f"Exact GS: {90 * abs(values @ user.shown(1).weights) / user.scene.target:.3g}°"
        in user.window.status.readout.text()
    )
    user.go("Subject")
    magnitudes, phases = user.tabs.front.channels.views
    mouse(phases[0], "move", phases[0].position_of((9, 5)), held=False)
    assert magnitudes[6].corner == f"Tx7\n{abs(values[6]):.3g}"
    assert phases[2].values[9, 5] == pytest.approx(np.angle(values[2], deg=True))


def test_a_speed_chosen_before_maps_are_open_takes_effect(new_window):
    user = new_window()
    next(action for action in user.commands.menus["Speed"].actions() if action.text() == "30 s").trigger()
    assert user.solvers.playback.seconds == 30
    user.workspace.open(Project.of(made_up.dataset()))
    speed = user.panel("Solver").speed
    assert speed.currentText() == "30 s"
    choose(speed, "3 s")
    assert user.solvers.playback.seconds == 3
