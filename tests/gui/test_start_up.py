"""What is left until after the first map, and that it then works as if it had always been there."""

from shimstudio.gui.app.sidebar import PAGES
from shimstudio.gui.state.places import Place


def test_a_panel_is_built_when_first_shown_and_starts_from_the_project(user):
    assert not {"Limits", "Solver", "Designs", "Weights", "View"} & user.panels.keys()
    user.workspace.edit("set", settings=type(user.project.settings)(iterations=77))
    assert user.panel("Solver").form.editors["iterations"].value == 77
    assert user.panel("Solver").speed.currentData() == "speed.0"
    for place in Place:
        user.go(place)
        for title, names in PAGES[place].items():
            user.window.chrome.sidebar.show_page(title)
            shown = {name for name, panel in user.panels.items() if panel.isVisible()}
            assert shown - {"Show", "Tools", "Slice"} == set(names)
    user.settle()
