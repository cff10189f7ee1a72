"""A write either replaces the file whole, or leaves the folder as it was and says why."""

import errno
import itertools
import os
from pathlib import Path

import h5py
import pytest

from shimstudio import InputError
from shimstudio._base.files import atomic_path, atomic_set, write_text


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out" / "shim.txt"
    path.parent.mkdir()
    path.write_text("old")
    return path


def assert_refused(old, cause, write=lambda path: write_text(path, "new")):
    before = old.read_bytes()
    with pytest.raises(InputError, match=cause):
        write(old)
    assert old.read_bytes() == before
    assert list(old.parent.iterdir()) == [old]


def test_a_read_only_file_is_not_replaced(old):
    old.chmod(0o444)
    assert_refused(old, "read-only")
    old.chmod(0o644)
    write_text(old, "new")
    assert old.read_text() == "new"


def test_a_file_that_becomes_read_only_meanwhile_is_kept(old):
    def write(path):
        with atomic_path(path) as scratch:
            scratch.write_text("new")
            path.chmod(0o444)

    assert_refused(old, "read-only", write)


def test_a_file_that_windows_holds_open(old, monkeypatch):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "replace", denied)
    assert_refused(old, "close it in the other program")


def test_a_moment_of_denial_is_waited_out(old, monkeypatch):
    def denied_once(*_):
        monkeypatch.undo()
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "replace", denied_once)
    write_text(old, "new")
    assert old.read_text() == "new"


def test_a_file_that_hdf5_is_writing(old):
    with h5py.File(old, "w", locking=True), pytest.raises(InputError, match="close it in the other program"):
        write_text(old, "new")
    assert h5py.is_hdf5(old)


@pytest.mark.parametrize(
    ("code", "cause"), [(errno.ENOSPC, "free some space"), (errno.EROFS, "folder may not be written")]
)
def test_each_failure_has_its_cure(old, code, cause):
    def write(path):
        with atomic_path(path) as scratch:
            scratch.write_text("half")
            raise OSError(code, os.strerror(code))

    assert_refused(old, cause, write)


def test_an_interrupt_leaves_nothing(old):
    with pytest.raises(KeyboardInterrupt), atomic_path(old) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert list(old.parent.iterdir()) == [old]


def test_what_a_killed_process_left_is_cleared_by_the_next_write(old):
    names = (".part-0123abcd-shim.txt", ".part-4567abcd-shim.txt", ".part-0123abcd-other.txt")
    abandoned, in_use, unrelated = (old.with_name(name) for name in names)
    for path in (abandoned, in_use, unrelated):
        path.touch()
    for path in (abandoned, unrelated):
        os.utime(path, (0, 0))
    write_text(old, "new")
    assert set(old.parent.iterdir()) == {old, in_use, unrelated}


def test_a_folder_is_not_replaced(old):
    with pytest.raises(InputError, match="is a folder"):
        write_text(old.parent, "new")


def write_set(old):
    """Two files that exist, round one that is new."""
    with atomic_set():
        for name in ("shim.txt", "added.txt", "last.txt"):
            write_text(old.with_name(name), "new")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("failing", range(6))
@pytest.mark.parametrize("fault", [OSError(errno.EIO, "Input/output error"), KeyboardInterrupt()])
def test_a_set_is_whole_whichever_rename_fails(old, monkeypatch, failing, fault):
    old.with_name("last.txt").write_text("old too")
    before, calls, rename = contents(old.parent), itertools.count(), Path.replace

    def faulty(source, target):
        shown = {text for name, text in contents(old.parent).items() if not name.startswith(".")}
        assert b"new" not in shown or shown == {b"new"}, "A crash here would leave new files beside old ones."
        if next(calls) == failing:
            raise fault
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", faulty)
    if failing == 5:  # Five renames are all that it takes.
        write_set(old)
        assert contents(old.parent) == dict.fromkeys(["shim.txt", "added.txt", "last.txt"], b"new")
    else:
        with pytest.raises(InputError if isinstance(fault, OSError) else KeyboardInterrupt):
            write_set(old)
        assert contents(old.parent) == before


def test_a_set_that_cannot_be_restored_says_where_its_old_files_are(old, monkeypatch):
    calls, rename = itertools.count(), Path.replace

    def failing_after_one(source, target):
        if next(calls):
            raise OSError(errno.EIO, "Input/output error")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", failing_after_one)
    with pytest.raises(InputError, match=r"rename \.old-\S+ to shim\.txt") as refusal:
        write_set(old)
    assert "Nothing was changed" not in str(refusal.value)
    assert list(contents(old.parent).values()) == [b"old"]
