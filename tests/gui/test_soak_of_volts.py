"""Random work on a sequence of two pulses, under changing sites, subjects and cohorts.

After each action, every design plays the volts that it did before. Only its own pulse's flip angle and length
rescale a shim. SHIMSTUDIO_SOAK sets the number of actions.
"""

import os
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from shimstudio import KtSettings, Settings
from shimstudio.design.kinds import KT_POINTS, SHIM, SLICES
from shimstudio.gui.shell import site_choice
from shimstudio.project.evaluation_cache import HAND
from shimstudio.project.project import Project
from tests.support import cohorts, files
from tests.support.user import wait_until

CONVENTIONS = ('gradient_axes = "y,-x,z"', "flip_rf_phase = true")
SITES = (*CONVENTIONS, "max_volts = 2000\nmax_slew = 150", "tr = 400\nmax_watts = 900", "duration = 3")


@pytest.fixture(autouse=True)
def no_site():
    yield
    site_choice.choose_path(None)


def protocols_of(project):
    return {
        pulse.number: replace(project, open_pulse=pulse.number).protocol for pulse in project.sequence.pulses
    }


def scales_of(project):
    """What the volts of each pulse's shims are in proportion to."""
    return {number: protocol.flip / protocol.duration for number, protocol in protocols_of(project).items()}


def volts_on_screen(user):
    """The volts of each listed design and of the manual shim, a shim's for one degree in 1 ms."""
    project, cache = user.project, user.selection.cache
    shown = {design: cache.on_screen(project, design) for design in project.listed().values()}
    shown[project.hand] = cache.resolve(project, HAND)
    return {
        key: np.array([part.scanner.volts for part in design.parts])
        / (1 if design.task.kind.pulsed else scales_of(project)[design.task.pulse])
        for key, design in shown.items()
    }


def assert_watts_add_up(user):
    """Rectangles of V volts at their peak put V²/100 W into 50 Ω. Returns whether two pulses were summed."""
    project, part = user.project, user.selection.part()
    protocols = protocols_of(project)
    played = [design for design in project.played if design.task.pulse in protocols]
    if part is None or len(played) < 2 or any(design.task.kind is not SHIM for design in played):
        return False
    watts = 0
    for design in played:
        protocol = protocols[design.task.pulse]
        volts = user.selection.cache.on_screen(project, design).parts[0].scanner.volts
        watts += np.abs(volts) ** 2 / 100 * protocol.duration * protocol.pulses_per_tr / protocol.tr
    np.testing.assert_allclose(part.scanner.sequence.watts, watts, rtol=1e-6)
    return True


def test_volts_change_only_with_their_own_pulse(user, answers, tmp_path):
    rng, actions = random.Random(0), int(os.environ.get("SHIMSTUDIO_SOAK", 300)) // 3
    workspace, subjects = user.workspace, [cohorts.subject(number, 4) for number in range(3)]
    nifti = files.sidecar(files.nifti(tmp_path / "one.nii", subjects[1].maps.data), Units="nT/V")
    sources = [nifti, cohorts.write_table(tmp_path, subjects[:2], subjects[2:])]
    answers.replies += ["Discard"] * actions

    def set_in(group, **choices):
        name = rng.choice(list(choices))
        workspace.edit(
            name, **{group: replace(getattr(user.project, group), **{name: rng.choice(choices[name])})}
        )

    def design():
        kind = rng.choice([SHIM] * 4 + [KT_POINTS] + [SLICES] * (user.project.cohort is None))
        workspace.change(settings=Settings(iterations=10), kind_settings=KtSettings(points=2))
        user.selection.turn_to([kind])
        user.solvers.run(kind, instant=True)

    def keep():
        if user.selection.peek():
            user.commands["keep"].trigger()

    def lock():
        hand = user.project.hand
        workspace.edit("lock", hand=replace(hand, locked=hand.locked ^ {rng.randrange(2)}))

    def move():
        workspace.go_to(rng.randrange(3))
        workspace.change(whole_roi=rng.random() < 0.3)

    def paint():
        roi = user.project.dataset.roi.copy()
        roi[rng.randrange(len(roi))] = False
        workspace.edit("paint", roi=roi)

    def open_other_pulse():
        if len(user.project.sequence.pulses) == 1:
            user.commands["add_pulse"].trigger()
        else:
            (other,) = set(protocols_of(user.project)) - {user.project.open_pulse}
            workspace.change(open_pulse=other)

    def remove_pulse():
        if len(user.project.sequence.pulses) > 1:
            user.commands["remove_pulse"].trigger()

    def rescale():
        set_in("protocol", flip=[20, 60, 180], duration=[1, 2.5])

    def set_up_kt_points():
        own = replace(user.project.settings_for(KT_POINTS), flip=rng.choice([5, 15]))
        workspace.edit("flip", kind_settings=own)

    def set_count():
        set_in("protocol", pulses_per_tr=[1, 4, 9])

    def set_for_all():
        set_in("protocol", tr=[200, 900]) if rng.random() < 0.5 else set_in("limits", max_volts=[None, 900])

    def choose_site():
        (tmp_path / "site.toml").write_text(rng.choice(SITES))
        answers.files.append(tmp_path / "site.toml")
        user.commands["choose_site"].trigger()

    def leave_site():
        user.commands["no_site"].trigger()

    def undo():
        workspace.undo()

    def open_maps(path=None):
        old = user.project.dataset.maps
        user.window.files.documents.open([path or rng.choice(sources)], then=lambda: None)
        wait_until(lambda: user.project.dataset.maps is not old)

    def save_and_open():
        before = list(volts_on_screen(user).values())
        answers.files.append(tmp_path / "soak.shimstudio")
        user.commands["save_as"].trigger()
        open_maps(tmp_path / "soak.shimstudio")
        for now, then in zip(volts_on_screen(user).values(), before, strict=True):
            np.testing.assert_allclose(now, then, rtol=1e-5)

    odds = {design: 8, keep: 2, lock: 2, move: 4, paint: 2, open_other_pulse: 6, remove_pulse: 1, rescale: 5}
    odds |= {set_count: 2, set_for_all: 2, choose_site: 3, leave_site: 1, undo: 2}
    odds |= {set_up_kt_points: 2, open_maps: 1.5, save_and_open: 1}
    workspace.open(Project.of(subjects[0]))
    first_volts, seen = {}, Counter()
    for _ in range(actions):
        before, (action,) = user.project, rng.choices(list(odds), list(odds.values()))
        action()
        user.settle()
        after = user.project
        for key, volts in volts_on_screen(user).items():
            np.testing.assert_allclose(
                volts, first_volts.setdefault(key, volts), 1e-5, err_msg=action.__name__
            )

        old, new = scales_of(before), scales_of(after)
        rescaled = {number for number in old.keys() & new.keys() if old[number] != new[number]}
        if action not in (choose_site, undo):
            assert rescaled <= ({before.open_pulse} if action is rescale else set()), action.__name__
        if action in (rescale, set_count, lock, keep, open_other_pulse, remove_pulse, leave_site):
            for design in before.listed().values():
                if design.task.pulse != before.open_pulse:
                    assert after.is_current(design) == before.is_current(design), action.__name__
        seen.update(
            sums=assert_watts_add_up(user),
            rescaled=bool(rescaled and after.results),
            cohorts=bool(after.cohort and after.results),
            sites=bool(after.dataset.site and after.results),
        )
    assert min(seen.values()) >= 3, seen
