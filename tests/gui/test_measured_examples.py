from shimstudio.readers.measured_examples import file_of
from tests.gui.test_importing import using
from tests.support.user import wait_until


def entry(user, word):
    menu = user.commands.menus["Examples"]
    menu.popup(user.window.pos())
    menu.close()
    return next(action for action in menu.actions() if action.text().startswith(word))


def test_the_menu_announces_the_download_and_the_window_gives_the_credit(mirror, user):
    assert entry(user, "Brain").text().endswith("(measured; download 0.3 MB)")
    assert entry(user, "Heart").text().endswith("(measured; download 1.5 MB)")
    assert not mirror.asked
    entry(user, "Heart").trigger()
    user.settle()
    assert mirror.asked == ["b1_data.mat", "VOPs.mat"]
    assert user.notice.isVisible()
    assert "mriphysics, MIT licence" in user.notice.text
    assert "simulated" not in user.window.windowTitle()
    assert not user.link.simulated
    assert entry(user, "Heart").text().endswith("(measured)")


def test_the_hearts_other_mask_is_offered(mirror, user):
    entry(user, "Heart").trigger()
    user.settle()
    using("M_quad")
    user.do("Ctrl+M")
    assert user.project.dataset.usable_counts().sum() == 8077


def test_a_failed_download_keeps_the_open_maps(server, user, answers):
    before = user.project.dataset
    entry(user, "Brain").trigger()
    user.settle()
    assert server.address in answers.asked[0]
    assert user.project.dataset is before


def test_stop_ends_a_stalled_download(mirror, user, answers):
    mirror.fault, before = "stall", user.project.dataset
    entry(user, "Brain").trigger()
    wait_until(lambda: "Downloading" in user.window.status.activity.text())
    user.command("stop")
    wait_until(lambda: not list(file_of("example:brain").parent.iterdir()), seconds=2)
    assert user.project.dataset is before
    assert not answers.asked
