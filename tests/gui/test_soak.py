"""Random use, much of it in mid-solve. SHIMSTUDIO_SOAK sets the number of actions."""

import gc
import os
import random

import numpy as np
import psutil
from PySide6.QtWidgets import QApplication

from shimstudio import Settings
from shimstudio.gui.compare.runs import same_problem
from tests.support import files, made_up
from tests.support.user import LEFT, RIGHT, drag, pump, wait_until

KEYS = (
    "F5 F5 F5 F6 F7 F8 N Ctrl+B Ctrl+L Ctrl+Z Ctrl+Z Ctrl+Y PgUp PgDown L K H 1 2 3 , . A S "
    "Ctrl+] Ctrl+[ Shift+PgUp"
)
TABS = ["Ctrl+1"] * 4 + ["Ctrl+2", "Ctrl+3", "Ctrl+4", "Ctrl+5"]


def assert_nothing_is_stale(user):
    project, race = user.project, user.window.comparison.race
    user.assert_maps_are_true()
    if race is not None:
        assert (race.project.dataset.maps, race.project.scope) == (project.dataset.maps, project.scope)
        if race.results is not None and same_problem(race.project, project):
            fresh = project.designer(project.region()).design(
                "inexact", project.settings, project.given_start
            )
            np.testing.assert_array_equal(race.runs["inexact"].costs, fresh.costs)
    for designed in user.window.pulses.designs.values():
        assert (designed.pulse.axis, designed.pulse.slice) == (project.where.axis, project.where.index)


def test_soak(user, answers, tmp_path):
    window, rng, actions = user.window, random.Random(0), int(os.environ.get("SHIMSTUDIO_SOAK", 400))
    sources = [
        files.nifti(tmp_path / f"m{c}.nii", made_up.maps(shape, c))
        for shape, c in (((16, 20, 5), 2), ((25, 18, 6), 8), ((20, 20, 1), 5))
    ]
    saved = tmp_path / "soak.shimstudio"
    answers.replies += ["Discard"] * actions
    answers.files += [saved] * actions

    def paint():
        user.press("Ctrl+1", rng.choice("BEROFI"))
        points = [tuple(rng.uniform(-2, size + 1) for size in window.link.layout.shape) for _ in range(3)]
        user.draw(*points, button=rng.choice([LEFT, LEFT, RIGHT]))

    def turn():
        dial = window.weights_panel.dial
        weight = rng.choice(list(user.project.hand.dialled))
        drag(dial, [dial.position_of(weight), dial.position_of(1j * weight)])

    def reopen():
        old = user.project.dataset.maps
        window.documents.open([rng.choice(sources + [saved] * saved.exists())])
        wait_until(lambda: user.project.dataset.maps is not old)

    choices = {
        paint: 20,
        turn: 5,
        reopen: 3,
        lambda: user.press("Ctrl+S"): 3,
        lambda: user.press(rng.choice(KEYS.split())): 50,
        lambda: user.press(rng.choice(TABS)): 12,
        lambda: window.commands[f"speed.{rng.choice([0, 1, 3])}"].trigger(): 3,
        lambda: window.tabs.compare.pages.setCurrentIndex(rng.randrange(3)): 2,
        lambda: window.workspace.change(
            whole_roi=rng.random() < 0.3, settings=Settings(iterations=rng.choice([0, 30, 350]))
        ): 4,
    }
    for tab in TABS[::-1][:5]:  # Tabs and their plots are built on first use, which is no leak.
        user.do(tab, "F5")
    mid_solve, sizes = 0, []
    for number in range(1, actions + 1):
        mid_solve += bool(window.jobs.visible)
        rng.choices(list(choices), list(choices.values()))[0]()
        for _ in range(rng.choice([0, 1, 1, 6])):
            pump()
        if number % 25 == 0:
            window.switch("pause", False)
            user.settle()
            assert_nothing_is_stale(user)
            gc.collect()
            sizes.append((psutil.Process().memory_info().rss / 2**20, len(QApplication.allWidgets())))
    growth = np.subtract(sizes[-1], sizes[len(sizes) // 2])
    print(
        f"{mid_solve} of {actions} actions in mid-solve; the second half added {growth[0]:.0f} MB and "
        f"{growth[1]:.0f} widgets"
    )
    assert mid_solve > actions / 5
    assert growth[0] < 40
    assert growth[1] < 150
