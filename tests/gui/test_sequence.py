"""A sequence of several pulses, the hand's volts, and the site in force, through the window."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

import shimstudio
from shimstudio import KtSettings, Settings
from shimstudio.gui.shell import site_choice
from shimstudio.project.project import Project
from shimstudio.project.storage import open_project
from tests.support import cohorts, exports, files, made_up
from tests.support.user import choose, click_cell


@pytest.fixture(autouse=True)
def no_site():
    yield
    site_choice.choose_path(None)


def set_protocol(user, **values):
    user.fill(user.panel("Protocol").form, **values)


def open_pulse(user, name):
    choose(user.panel("Sequence").pulses, name)
    user.settle()


def sar_of_each_matrix(user, milliseconds):
    """Of the selected shim as rectangles of this length in all, by hand."""
    volts, matrices = user.selection.part().scanner.volts, user.project.dataset.sar.matrices
    return (
        np.einsum("c,kcd,d->k", volts.conj(), matrices, volts).real * milliseconds / user.project.protocol.tr
    )


def test_watts_and_sar_add_up_over_the_pulses_of_a_sequence(user, answers, tmp_path):
    user.go("Design")
    set_protocol(user, flip=9, tr=2000, pulses_per_tr=192)
    user.do("F5")
    excitation, volts = sar_of_each_matrix(user, 192), user.selection.part().scanner.peak_volts
    user.command("add_pulse")
    set_protocol(user, flip=180, duration=2)
    user.do("F5")
    inversion = sar_of_each_matrix(user, 2)
    summed = (excitation + inversion).max()
    assert user.selection.part().scanner.sequence.local_sar == pytest.approx(summed)
    rows = {name: row.design for name, row in user.rows().items() if "Inexact" in name}
    assert [name.split(":")[0] for name in sorted(rows)] == ["Pulse 1", "Pulse 2"]
    assert [design.parts[0].scanner.sequence.local_sar for design in rows.values()] == pytest.approx(
        [summed] * 2
    )
    assert all(map(user.project.is_current, rows.values()))
    assert rows[min(rows)].parts[0].scanner.peak_volts == pytest.approx(volts)

    limit = (max(excitation.max(), inversion.max()) + summed) / 2
    user.workspace.edit("limit", limits=replace(user.project.limits, max_local_sar=limit))
    user.do("F5")
    answers.replies.append("Cancel")
    user.command("export")
    assert "local SAR" in answers.asked[-1]

    answers.files.append(tmp_path / "p.shimstudio")
    user.command("save")
    user.window.files.documents.open([tmp_path / "p.shimstudio"])
    user.settle()
    assert user.selection.part().scanner.sequence.local_sar == pytest.approx(summed, rel=1e-3)
    open_pulse(user, "Pulse 1")
    assert (user.project.protocol.flip, user.project.protocol.pulses_per_tr) == (9, 192)
    user.command("remove_pulse")
    assert user.selection.part().scanner.sequence.local_sar == pytest.approx(inversion.max(), rel=1e-3)
    user.do("Ctrl+Z")
    assert len(user.project.sequence.pulses) == 2


def test_a_pulse_is_renamed_by_typing(user):
    box = user.panel("Sequence").pulses
    box.lineEdit().selectAll()
    QTest.keyClicks(box, "<b>Inversion")
    QTest.keyClick(box, Qt.Key.Key_Return)
    assert user.project.pulse.name == "<b>Inversion"
    user.do("Ctrl+Z")
    assert box.currentText() == "Pulse 1"


def test_a_locked_channel_keeps_its_volts_on_another_slice_and_roi(user):
    table = user.panel("Weights").table
    user.do("H")
    table.item(2, 1).setText("100")
    user.settle()
    click_cell(table, 2, 4, at_check=True)
    user.settle()
    target = user.selection.usual_target()
    user.do("PgUp", "PgUp", "E")
    user.draw((8, 8), (14, 14))
    user.settle()
    assert abs(user.selection.usual_target() / target - 1) > 0.01
    assert table.item(2, 1).text() == "100"
    user.do("F5")
    assert abs(user.selection.part().scanner.volts[2]) == pytest.approx(100)
    user.choose_kind("Slices")
    user.do("F5")
    assert [abs(part.scanner.volts[2]) for part in user.selection.design().parts] == pytest.approx([100] * 9)


def test_a_checked_file_keeps_its_own_protocol_and_leaves_the_pulses(user, answers, tmp_path):
    user.do("F5")
    before, protocol = (
        user.selection.part().scanner.peak_volts,
        shimstudio.Protocol(flip=30, tr=20, pulses_per_tr=5),
    )
    shim = shimstudio.design_shim(user.project.dataset, "cp", slice=4, protocol=protocol)
    shimstudio.export(tmp_path / "other.json", shim, user.project.dataset)
    answers.files.append(tmp_path / "other.json")
    user.command("check_file")
    assert user.selection.part().scanner.sequence.local_sar == pytest.approx(shim.scanner.local_sar)
    set_protocol(user, duration=2)
    assert user.selection.part().scanner.peak_volts == pytest.approx(shim.scanner.peak_volts / 2)
    raced = user.rows()["Inexact GS, slice 4"].design
    assert user.project.is_current(raced) and raced.parts[0].scanner.peak_volts == pytest.approx(before)


def test_restoring_a_pulse_leaves_the_sites_conventions_and_hardware(user, answers, tmp_path):
    def choose_site(text):
        (tmp_path / "site.toml").write_text(text)
        answers.files.append(tmp_path / "site.toml")
        user.command("choose_site")

    def exported_axes():
        answers.files.append(tmp_path / "p.ini")
        user.command("export")
        return (tmp_path / "p.ini").read_text().split("GradientAxes = ")[1].split()[0]

    choose_site("max_slew = 200")
    user.workspace.change(settings=Settings(iterations=5), kind_settings=KtSettings(points=2))
    user.choose_kind("kT-points")
    user.do("F5", "K")
    user.selection.show(user.project.kept[0])
    answers.files.append(tmp_path / "before.shimstudio")
    user.command("save")
    choose_site('max_slew = 200\ngradient_axes = "y,-x,z"')
    user.do("Ctrl+T")
    assert (exported_axes(), answers.asked) == ("y,-x,z", [])
    user.workspace.mark_saved(None)
    user.window.files.documents.open([tmp_path / "before.shimstudio"])
    user.settle()
    assert exported_axes() == "y,-x,z"
    choose_site("max_slew = 120")
    user.do("Ctrl+T")
    assert user.project.hardware.max_slew == 120 and not user.project.is_current(user.project.kept[0])


def test_the_limits_of_scanner_files_come_and_go_with_the_files(user, answers, tmp_path):
    (tmp_path / "scanner").mkdir()
    user.window.files.documents.open([exports.scanner_folder(tmp_path / "scanner")])
    user.settle()
    answers.files.append(tmp_path / "site.toml")
    user.command("save_site")
    user.workspace.mark_saved(None)
    maps = files.sidecar(files.nifti(tmp_path / "next.nii", made_up.maps(channels=4)), Units="nT/V")
    user.window.files.documents.open([maps])
    user.settle()
    assert "came without any" in user.notice.text and not user.project.limits.scanner_limits
    answers.files.append(tmp_path / "scanner/SarDataUser.mat")
    user.command("open_sar")
    assert user.project.limits.scanner_limits
    answers.files.append(tmp_path / "p.shimstudio")
    user.command("save")
    assert open_project(tmp_path / "p.shimstudio").task().limits.scanner_limits


def test_the_race_runs_on_a_cohort(user):
    user.workspace.open(Project.of_cohort(shimstudio.make_cohort([cohorts.subject(n) for n in range(3)])))
    user.do("F5")
    for step in range(1, 12):
        user.selection.replay(step)
        user.settle()
        user.assert_maps_are_true()
    assert user.stored("inexact").subject_count == 3


def test_checking_a_file_leaves_the_sequence_as_it_is(user, answers, tmp_path):
    user.go("Design")
    user.do("Ctrl+B")
    user.command("add_pulse")
    set_protocol(user, flip=20)
    user.do("Ctrl+B")
    answers.files += [tmp_path / "small.seq"] * 2
    answers.replies += ["OK"]
    user.command("export")
    open_pulse(user, "Pulse 1")
    played, chosen = user.project.played, user.selection.choice
    user.command("check_file")
    assert user.selection.choice.kept and user.project.played == played
    user.do("Ctrl+Z")
    assert user.selection.choice == chosen and user.project.played == played


def test_a_pulse_without_a_design_is_named_before_anything_is_handed_out(user, answers):
    user.go("Design")
    user.command("add_pulse")
    user.do("Ctrl+B")
    open_pulse(user, "Pulse 1")
    user.command("add_pulse")
    open_pulse(user, "Pulse 2")
    assert user.summary.warns and "Pulse 3" in user.summary.text
    answers.replies.append("Cancel")
    user.command("export")
    assert "no design yet" in answers.asked[-1]
    user.command("copy")
    assert "no design yet" in user.notice.text


def test_the_next_subject_needs_only_its_folder(new_window, answers, tmp_path):
    user, folders = new_window(), [tmp_path / name for name in ("first", "second", "third")]
    for folder in folders:
        folder.mkdir()
        exports.scanner_folder(folder)
    user.drop(folders[0])
    user.do("PgUp")
    set_protocol(user, flip=60)
    user.do("Ctrl+B")
    where = user.project.where
    user.drop(folders[1])
    design = user.selection.design()
    assert not answers.asked and design.task.dataset.maps.name == "second"
    assert (design.task.scope, design.task.protocol.flip) == (where, 60)
    user.command("roi.shrink")
    answers.replies.append("Cancel")
    user.drop(folders[2])
    assert "Save the changes" in answers.asked[-1] and user.project.dataset.maps.name == "second"


def test_reopening_at_the_scanner_runs_no_race(user, answers, tmp_path):
    user.go("Design")
    user.do("Ctrl+B")
    user.do("PgUp")
    answers.files.append(tmp_path / "p.shimstudio")
    user.command("save")
    count = len(user.project.results)
    user.drop(tmp_path / "p.shimstudio")
    assert user.selection.place == "Design" and len(user.project.results) == count


def test_the_convention_of_the_volts_reaches_designs_on_an_unchanged_roi(user):
    user.go("Design")
    user.do("Ctrl+B")
    watts = {}
    for convention in ("peak", "rms"):
        user.workspace.edit("set the volts", volts=convention)
        user.do("Ctrl+B")
        figures = user.selection.part().scanner
        watts[convention] = figures.watts.sum() / (np.abs(figures.volts) ** 2).sum()
        assert user.selection.part().dataset is user.project.dataset
    assert watts["rms"] == pytest.approx(2 * watts["peak"])


def test_what_is_typed_in_design_goes_to_the_pulse_and_not_to_a_checked_file(user, answers, tmp_path):
    user.go("Design")
    user.do("Ctrl+B")
    answers.files += [tmp_path / "shim.txt"] * 2
    user.command("export")
    user.command("check_file")
    volts = user.selection.part().scanner.peak_volts
    assert not any("no pulse" in note for note in user.selection.peek().notes)
    user.go("Design")
    set_protocol(user, flip=180, duration=3)
    assert user.selection.part().scanner.peak_volts == pytest.approx(volts)
    user.do("Ctrl+B")
    protocol = user.selection.design().task.protocol
    assert (protocol.flip, protocol.duration) == (180, 3)


def test_the_scanners_power_limit_has_a_bar(new_window, tmp_path):
    user = new_window()
    user.drop(exports.scanner_folder(tmp_path, power_limit=1e-5))
    gauge = user.panel("Limits").other_limit
    protocol, volts = user.project.protocol, user.selection.part().scanner.volts
    watts = np.abs(volts).max() ** 2 / 50 * protocol.duration / protocol.tr
    assert gauge.isVisible() and gauge.text.endswith("of 1e-05")
    assert gauge.share == pytest.approx(watts / 1e-5)
