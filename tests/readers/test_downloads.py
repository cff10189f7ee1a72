import hashlib
import socket
import threading
import time

import pytest

from shimstudio._base.errors import InputError
from shimstudio._base.jobs import CancelledError, Watcher, watching
from shimstudio.readers import downloads
from shimstudio.readers.downloads import Download, fetch

BODY = bytes(range(256)) * 1000
FILE = Download("origin/of/maps.mat", len(BODY), hashlib.sha256(BODY).hexdigest())


@pytest.fixture(autouse=True)
def offered(server):
    server.files["maps.mat"] = BODY


def refusal():
    with pytest.raises(InputError) as caught:
        fetch(FILE)
    message = str(caught.value)
    assert f"fetch {FILE.address} yourself and save it as {FILE.path}" in message
    assert "\n" not in message
    return message


def test_a_file_is_fetched_once(server):
    assert [fetch(FILE).read_bytes() for _ in range(2)] == [BODY, BODY]
    assert server.asked == ["maps.mat"]
    assert list(FILE.path.parent.iterdir()) == [FILE.path]


def test_a_file_saved_by_hand_needs_no_network(server):
    FILE.path.parent.mkdir(parents=True)
    FILE.path.write_bytes(BODY)
    assert fetch(FILE) == FILE.path
    assert not server.asked


def test_a_changed_copy_is_never_used(server):
    fetch(FILE).write_bytes(BODY[::-1])
    server.fault = "hang up"
    assert "there now has the wrong SHA-256" in refusal()
    server.fault = ""
    assert fetch(FILE).read_bytes() == BODY


@pytest.mark.parametrize(
    ("fault", "files", "reason"),
    [
        ("", {}, "error 404"),
        ("", {"maps.mat": BODY[::-1]}, "another file, by its SHA-256"),
        ("", {"maps.mat": BODY * 9}, "another file, of a larger size"),
        ("hang up", {"maps.mat": BODY}, "cannot be reached"),
        ("half", {"maps.mat": BODY}, "broke off"),
        ("half, unannounced", {"maps.mat": BODY}, "only 128,000 of its 256,000 bytes"),
    ],
)
def test_a_failure_is_explained_and_leaves_nothing(server, fault, files, reason):
    server.fault, server.files = fault, files
    assert reason in refusal()
    assert not list(FILE.path.parent.iterdir())


@pytest.mark.parametrize(("fault", "reason"), [("silence", "cannot be reached"), ("stall", "broke off")])
def test_a_server_that_stops_answering_is_given_up(server, monkeypatch, fault, reason):
    monkeypatch.setattr(downloads, "_PATIENCE_SECONDS", 0.5)
    server.fault = fault
    assert reason in refusal()


def test_offline(monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv(downloads.MIRROR_VARIABLE, f"http://127.0.0.1:{deaf.getsockname()[1]}/")
        assert "cannot be reached" in refusal()


def test_a_mirror_that_is_no_address(monkeypatch):
    monkeypatch.setenv(downloads.MIRROR_VARIABLE, "nowhere")
    assert downloads.MIRROR_VARIABLE in refusal()


def test_a_cache_that_cannot_be_written_is_found_before_the_download(server, tmp_path):
    (tmp_path / "cache").write_text("A file in the folder's place stops even an administrator.")
    assert "Set SHIMSTUDIO_CACHE" in refusal()
    assert not server.asked


@pytest.mark.parametrize("fault", ["silence", "stall"])
def test_cancelling_does_not_wait_for_the_server(server, fault):
    server.fault = fault
    stop, stopped_at = threading.Event(), []

    def on_progress(_label, done, total):
        assert total == len(BODY)
        if server.asked and (done or fault == "silence"):
            stopped_at.append(time.monotonic())
            stop.set()

    with watching(Watcher(stop, on_progress)), pytest.raises(CancelledError):
        fetch(FILE)
    assert time.monotonic() - stopped_at[0] < 1
    assert not list(FILE.path.parent.iterdir())
    server.fault = ""
    assert fetch(FILE).read_bytes() == BODY
