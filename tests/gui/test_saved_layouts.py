"""A project opens where it was left, whichever release saved it."""

import json
import zipfile
from pathlib import Path

import pytest

from shimstudio.gui.state.places import Place

FIXTURES = Path(__file__).parents[1] / "fixtures"
# As release 1.2.0 saved them, from each of its tabs.
LAYOUTS = json.loads((FIXTURES / "release-1.2.0-layouts.json").read_text())
RACE, BESIDE_BEST = ["start", "exact", "inexact"], ["reference", "best", "inexact"]
# The place, the tab in front, the selected design and the maps.
EXPECTED = {
    "Compare": ("Race", "Race", "shim inexact", RACE),
    "Compare, hand": ("Hand", "Hand", "shim hand", ["hand", "reference"]),
    "Compare, best": ("Design", "Design", "shim best", BESIDE_BEST),
    "Compare, difference": ("Design", "Design", "shim hand", ["hand", "exact", None]),
    "Channels": ("Subject", "Subject", "shim inexact", None),
    "Slices": ("Design", "Slices", "slices inexact", None),
    "Pulse": ("Design", "Pulse", "spokes inexact", None),
    "Studies": ("Studies", "Studies", "shim inexact", None),
    "Studies, pulse": ("Studies", "Studies", "spokes inexact", None),
    "Planes": ("Race", "Planes", "shim inexact", None),
    "Planes, pulse": ("Design", "Planes", "spokes inexact", None),
    "Check": ("Check", "Check", "shim inexact", None),
}


def with_layout(source, layout, target):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name.endswith(".json"):
                manifest = json.loads(content)
                manifest["project"]["view"] = layout
                content = json.dumps(manifest)
            new.writestr(name, content)
    return target


def state(user):
    choice, cards = user.selection.choice, [card and card.method for card in user.selection.cards]
    shown = cards if user.tabs.front_name in ("Race", "Hand", "Design") else None
    return user.selection.place, user.tabs.front_name, f"{choice.kind} {choice.method}", shown


def test_each_tab_of_release_1_2_opens_in_its_workspace(user, tmp_path):
    for name, expected in EXPECTED.items():
        user.drop(with_layout(FIXTURES / "format-3.shimstudio", LAYOUTS[name], tmp_path / "old.shimstudio"))
        assert state(user) == expected, name
        assert user.tabs.front.isVisible() and not user.workspace.modified, name
        assert user.commands["three_planes"].isChecked() == (expected[1] == "Planes"), name


@pytest.mark.parametrize(("version", "tab"), [(1, "Race"), (2, "Pulse"), (3, "Pulse")])
def test_a_project_that_names_only_its_tab_or_none_opens_there(user, version, tab):
    user.go("Studies")
    user.drop(FIXTURES / f"format-{version}.shimstudio")
    assert user.tabs.front_name == tab
    assert user.selection.kind.pulsed == (tab == "Pulse")
    assert len(user.project.kept) == 3 and not user.workspace.modified


def test_the_place_the_maps_and_three_planes_survive_saving(user, new_window, answers, tmp_path):
    def everything(user):
        return state(user), user.tabs.three_planes, user.selection.as_json() | {"choices": None}

    user.do("F5", "Ctrl+6", "Ctrl+B", "H")
    other, path = new_window(), tmp_path / "p.shimstudio"
    answers.files.append(path)
    for place in Place:
        user.go(place)
        for _ in range(2 if user.commands["three_planes"].isEnabled() else 1):
            user.do("Ctrl+S")
            other.drop(path)
            assert everything(other) == everything(user), place
            assert not other.workspace.modified
            user.do("V")
