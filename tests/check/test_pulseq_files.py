"""Pulseq files as pypulseq, MRzero and earlier releases write them, against the Bloch oracle."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pypulseq as pp
import pytest
from scipy.io import savemat

import shimstudio
from shimstudio import InputError, SpokesSettings, WaveformSettings
from shimstudio.project.checking import entries_in
from tests.support import made_up, oracle, played, sequences

ROOT = Path(__file__).parents[2]
SYSTEM = pp.Opts(gamma=oracle.GAMMA, B0=3, max_grad=60, grad_unit="mT/m", max_slew=200, slew_unit="T/m/s")


@pytest.fixture(scope="module")
def column():
    """One channel, on slices from −40 to +40 mm."""
    affine = np.diag([8.0, 9, 20, 1])
    affine[:3, 3] = -24, -36, -40
    return made_up.dataset((7, 9, 5), 1, affine)


def written(path, *blocks):
    sequence = pp.Sequence(SYSTEM)
    for events in blocks:
        sequence.add_block(*events)
    sequence.set_definition("HzPerVolt", 2)
    sequence.write(str(path))
    return path


def hard(**options):
    return pp.make_block_pulse(0.5, duration=2e-4, system=SYSTEM, **options)


def blip(axis, area, **options):
    return pp.make_trapezoid(axis, area=area, duration=4e-4, system=SYSTEM, **options)


def labels(path):
    return [entry.label for entry in entries_in(path, 1)]


def edited(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
    return path


@pytest.mark.parametrize("moved_by", ["offset", "ppm", "ramp"])
def test_a_phase_ramp_moves_a_slice_as_the_same_frequency_offset_does(column, moved_by, tmp_path):
    rf, gz, _ = pp.make_sinc_pulse(0.3, duration=2e-3, slice_thickness=5e-3, return_gz=True, system=SYSTEM)
    hertz = 0.04 * gz.amplitude
    if moved_by == "ramp":
        rf.signal = rf.signal * np.exp(2j * np.pi * hertz * rf.t)
    rf.freq_offset = hertz * (moved_by == "offset")
    rf.freq_ppm = hertz / (3e-6 * oracle.GAMMA) * (moved_by == "ppm")
    assert shimstudio.evaluate(column, written(tmp_path / "p.seq", [rf, gz])).results[0].slice == 4


@pytest.mark.parametrize(("flipped", "metres"), [(False, 0.04), (True, -0.04)])
def test_an_exported_slice_lies_where_pulseq_puts_it(column, flipped, metres, tmp_path):
    """By Pulseq's definition, RF that turns as exp(+i2πft) is on resonance with spins at +f."""
    hardware = WaveformSettings(flip_rf_phase=flipped)
    own = SpokesSettings(spokes=1, flip=5)
    pulse = shimstudio.design_spokes(column, "exact", spokes=own, hardware=hardware, slice=4)
    shimstudio.export(path := tmp_path / "p.seq", pulse, column)
    (sequence := pp.Sequence()).read(str(path))
    rf, gz = sequence.get_block(1).rf, sequence.get_block(1).gz
    middle = np.argmax(np.abs(rf.signal))
    hertz = np.angle(rf.signal[middle + 1] / rf.signal[middle]) / (2 * np.pi * (rf.t[1] - rf.t[0]))
    assert hertz / np.interp(rf.t[middle], gz.tt, gz.waveform) == pytest.approx(metres, 1e-3)


@pytest.mark.parametrize("dialect", ["RF_SHIMS", "MRzero"])
@pytest.mark.parametrize("flipped", [False, True])
def test_shims_have_the_sign_of_the_shim_card(subject, dialect, flipped, tmp_path):
    """Equal magnitudes that are stored as they are would be a ramp if summed."""
    shim = 0.5 * np.exp(-2j * np.pi * np.arange(8) / 8)
    path = sequences.shimmed_blocks(tmp_path / "p.seq", dialect, [shim])
    wanted = sequences.degrees(subject, 50 * (shim.conj() if flipped else shim)[None], np.zeros((1, 3)), 2e-4)
    found = shimstudio.evaluate(subject, path, flip_rf_phase=flipped).flip_angles[subject.roi]
    np.testing.assert_allclose(found, wanted, atol=0.01)


@pytest.mark.parametrize(
    ("revision", "stored"),
    [(1, [0.2, 0.3, 0.5, -0.6]), (90, [0.2, 0.3, 0.5, -0.6]), (90, [0.2, 0.5, 1, 0.4])],
)
def test_full_length_waveforms_of_format_1_3(revision, stored, tmp_path):
    lines = ["[VERSION]", "major 1", "minor 3", f"revision {revision}", "[BLOCKS]", "1 0 1 0 0 0 0 0"]
    lines += ["[RF]", "1 100 1 2 0 0 0", "[SHAPES]", "shape_id 1", "num_samples 4", *map(str, stored)]
    (path := tmp_path / "p.seq").write_text("\r".join([*lines, "shape_id 2", "num_samples 4", "0", "0", "2"]))
    np.testing.assert_allclose(entries_in(path, 1)[0].read().rf[:, 0], [20, 50, 100, 40])


def test_phase_ppm_turns_a_subpulse_as_the_same_phase_offset_does(column, tmp_path):
    def degrees(dataset=column, **phase):
        path = written(tmp_path / "p.seq", [hard()], [blip("x", 8), blip("y", 5)], [hard(**phase)])
        return shimstudio.evaluate(dataset, path, pulse=len(labels(path))).flip_angles[dataset.roi]

    volts = np.array([[1], [0], [0], [np.exp(-1.1j)]]) * 0.5 / (2 * np.pi * 2e-4) / 2
    gradient = np.outer([0, 1, 1, 0], [8, 5, 0]) / 4e-4 / oracle.GAMMA * 1e3
    wanted = sequences.degrees(column, volts, gradient, 2e-4)
    np.testing.assert_allclose(degrees(phase_offset=1.1), wanted, atol=0.01)
    np.testing.assert_allclose(degrees(phase_ppm=1.1 / (3e-6 * oracle.GAMMA)), wanted, atol=0.01)
    with pytest.raises(InputError, match="ppm"):
        degrees(replace(column, maps=replace(column.maps, field_strength=None)), phase_ppm=0.01)


def test_an_mprage_has_two_pulses(tmp_path):
    blocks = [[pp.make_block_pulse(np.pi, duration=1e-3, use="inversion")], [pp.make_delay(0.01)]]
    for line in range(1, 30):
        excitation = hard(delay=4e-4, phase_offset=line**2 % 6, use="excitation")
        blocks += [[excitation, blip("y", line), blip("z", -line)], [pp.make_adc(16, duration=1.6e-4)]]
    inversion, excitation = labels(written(tmp_path / "p.seq", *blocks))
    assert "inversion" in inversion and "played 29 times" in excitation and "gradient" not in excitation


def test_only_the_gradient_under_the_rf_tells_pulses_apart(tmp_path):
    def block(under, after):
        times, amplitudes = 1e-4 * np.array([0, 2, 4, 7, 9]), 1e4 * np.array([0, under, under, after, 0])
        gz = pp.make_extended_trapezoid("z", amplitudes=amplitudes, times=times, system=SYSTEM)
        return [[hard(delay=2e-4), gz], [pp.make_delay(0.01)]]

    path = written(tmp_path / "p.seq", *block(5, -9), *block(5, 3), *block(5, 7), *block(6, 3))
    first, second = labels(path)
    assert "with a gradient, played 3 times" in first and second.startswith("Block 7")


def test_a_pulse_that_is_too_long_does_not_hide_the_others(column, tmp_path):
    sinc, gz, _ = pp.make_sinc_pulse(0.3, duration=2e-3, slice_thickness=5e-3, return_gz=True, system=SYSTEM)
    path = edited(
        written(tmp_path / "p.seq", [sinc, gz], [hard()]), "num_samples 2000", "num_samples 9000000"
    )
    assert shimstudio.evaluate(column, path, pulse=2).results[0].mean_flip > 0
    with pytest.raises(InputError, match="at most"):
        shimstudio.evaluate(column, path, pulse=1)


def test_trains_differ_by_what_lies_between_their_subpulses(tmp_path):
    def train(before, between, delay=0.0):
        first, last = (
            [hard(delay=4e-4), blip("y", before)],
            [hard(delay=delay), blip("y", before, delay=4e-4)],
        )
        return [first, [blip("x", between)], last, [pp.make_delay(0.01)]]

    path = written(tmp_path / "p.seq", *train(1, 8), *train(2, 8), *train(3, 9), *train(3, 9, delay=1e-4))
    single, *trains = labels(path)
    assert "played 8 times" in single and "played 2 times" in trains[0] and len(trains) == 3


def test_a_rotation_counts_only_if_it_turns_the_gradient_under_the_rf(tmp_path):
    gz = pp.make_trapezoid("z", amplitude=1e5, flat_time=2e-4, rise_time=1e-4, system=SYSTEM)
    path = written(tmp_path / "p.seq", *[[hard(delay=1e-4), gz], [pp.make_delay(0.01)]] * 3)
    text = re.sub(r"(?m)^( *([35]) +40 +1 +0 +0 +1 +0 +)0$", r"\1\2", path.read_text())
    tables = (
        "[EXTENSIONS]\n3 1 1 0\n5 1 2 0\n\nextension ROTATIONS 1\n1 0.8 0 0 0.6\n2 0.707107 0.707107 0 0\n"
    )
    path.write_text(text.replace("[SHAPES]", f"{tables}\n[SHAPES]"))
    about_z, about_x = entries_in(path, 1)
    assert "played 2 times" in about_z.label
    np.testing.assert_allclose(about_x.read().gradient[9], [0, -1e8 / oracle.GAMMA, 0], atol=1e-5)


def test_an_unknown_extension_is_refused_if_required_and_named_if_not(subject, tmp_path):
    path = sequences.shimmed_blocks(tmp_path / "p.seq", "RF_SHIMS", [np.ones(8)])
    edited(path, "RF_SHIMS", "RF_WARP")
    assert "optional extension RF_WARP" in " ".join(shimstudio.evaluate(subject, path).warnings)
    with pytest.raises(InputError, match="requires the extension RF_WARP"):
        shimstudio.evaluate(
            subject, edited(path, "HzPerVolt", "RequiredExtensions ROTATIONS RF_WARP\nHzPerVolt")
        )


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("[TRAP]", "[GAINS]\n1 2\n\n[TRAP]", r"section \[GAINS\]"),
        (" 0 e\n", " 0 e 7\n", "further columns"),
        ("HzPerVolt 10", "HzPerVolt ten", "HzPerVolt"),
        ("HzPerVolt 10", "OffsetInSequence yes", "OffsetInSequence"),
        (" 0 e\n", " 0 e\n1 9 1 2 0 100 0 0 0 0 0 e\n", r"two entries of \[RF\]"),
        ("1 20 1 0 0 0 0 1", "1 20 1 0 0 0 0 1 0", "9 columns"),
        ("[VERSION]\nmajor 1\nminor 5\nrevision 1", "# Pulseq", "older Pulseq format"),
        ("minor 5", "minor 1", r"format 1\.1\."),
    ],
)
def test_what_cannot_be_applied_is_refused_by_name(subject, old, new, named, tmp_path):
    path = sequences.shimmed_blocks(tmp_path / "p.seq", "RF_SHIMS", [np.ones(8)])
    with pytest.raises(InputError, match=named):
        shimstudio.evaluate(subject, edited(path, old, new))


@pytest.mark.parametrize("name", ["p.bseq", "p.seq"])
def test_a_binary_file_is_refused_as_such(subject, name, tmp_path):
    (tmp_path / name).write_bytes(b"\x01pulseq\x02" + np.array([1, 5, 1, -1]).tobytes())
    with pytest.raises(InputError, match="binary Pulseq"):
        shimstudio.evaluate(subject, tmp_path / name)


def test_arrays_of_a_pulse_are_told_which_names_to_take(subject, tmp_path):
    savemat(tmp_path / "p.mat", {"rfwave": np.ones((500, 1)), "gwave": np.ones((500, 1))})
    with pytest.raises(InputError, match=r"rfwave.*rf_volts.*gradient_mT_per_m.*dwell_s"):
        shimstudio.evaluate(subject, tmp_path / "p.mat")


@pytest.fixture(scope="module")
def earlier():
    """The subject of the kT-points that release 1.2.0 wrote, and the flip angles that it designed."""
    dataset, file = made_up.dataset((9, 11, 5), 2, b0=True), played.read(earlier_file(False))
    degrees = sequences.degrees(dataset, file.volts.conj(), file.gradient * 1e3 / oracle.GAMMA)
    assert degrees.std() / degrees.mean() == pytest.approx(0.0259, abs=1e-4)
    return dataset, degrees


def earlier_file(conjugated):
    return ROOT / "tests" / "fixtures" / f"release-1.2.0{'-conjugated' * conjugated}.seq"


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("conjugated", [False, True])
def test_a_file_of_release_1_2_reads_as_designed_whatever_the_site_has_now(earlier, conjugated, flipped):
    dataset, designed = earlier
    check = shimstudio.evaluate(dataset, earlier_file(conjugated), flip_rf_phase=flipped)
    np.testing.assert_allclose(check.flip_angles[dataset.roi], designed, atol=0.01)
    assert f"needs that setting {'off' if conjugated else 'on'}" in " ".join(check.warnings)


@pytest.mark.parametrize("conjugated", [False, True])
def test_files_from_before_1_2_note_no_conventions(earlier, conjugated, tmp_path):
    dataset, designed = earlier
    text = re.sub(r"(ConjugatedRF|GradientAxes) .*\n", "", earlier_file(conjugated).read_text())
    (path := tmp_path / "p.seq").write_text(text)
    check = shimstudio.evaluate(dataset, path, flip_rf_phase=conjugated)
    np.testing.assert_allclose(check.flip_angles[dataset.roi], designed, atol=0.01)
    assert "as it was at the export" in " ".join(check.warnings)


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("conjugated", [False, True])
def test_a_scan_of_an_earlier_file_gives_todays_setting(earlier, conjugated, hidden, tmp_path):
    dataset, file = earlier[0], played.read(earlier_file(conjugated))
    volume = np.zeros(dataset.roi.shape, np.float32)
    met = sequences.on_scanner(file.volts, file.gradient * 1e3 / oracle.GAMMA, "x,y,z", hidden)
    volume[dataset.roi] = sequences.degrees(dataset, *met)
    nib.save(nib.Nifti1Image(volume, dataset.maps.grid.affine), scan := tmp_path / "m.nii")
    found = shimstudio.evaluate(dataset, earlier_file(conjugated), measured=scan).measured
    assert (found.gradient_axes, found.flip_rf_phase) == ("x,y,z", hidden)


@pytest.mark.parametrize("design", [shimstudio.design_shim, shimstudio.design_ktpoints])
def test_exports_are_signed_and_leave_out_the_total_duration(column, design, tmp_path):
    shimstudio.export(path := tmp_path / "p.seq", design(column, "cp"), column)
    signed, signature = path.read_bytes().split(b"\n[SIGNATURE]\n")
    assert signature.split()[-1].decode() == hashlib.md5(signed).hexdigest()
    assert b"TotalDuration" not in signed and b"\r" not in signed
    assert not any("earlier" in text for text in shimstudio.evaluate(column, path).warnings)


def recipe(number):
    page = (ROOT / "docs" / "pulse-files.md").read_text("utf-8")
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[number], names := {})
    assert names["sequence"].check_timing()[0]
    return names


def test_the_manuals_recipe_for_a_shim(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = recipe(0)
    head = replace(names["head"], b0=None)
    (result,) = shimstudio.evaluate(head, "with_shim.seq").results
    field = np.abs(oracle.rows_of(head, result.slice)[1] @ names["volts"])
    assert result.mean_flip == pytest.approx(360 * oracle.GAMMA * 1e-9 * field.mean() * 1e-3, 0.01)
    assert result.metrics.cov == pytest.approx(field.std() / field.mean(), 0.01)


def test_the_manuals_recipe_for_a_pulse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    head, file = recipe(1)["head"], played.read(tmp_path / "pulse.seq")
    wanted = sequences.degrees(head, file.volts, file.gradient * 1e3 / oracle.GAMMA, file.dwell)
    found = shimstudio.evaluate(head, "with_pulse.seq").flip_angles[tuple(oracle.rows_of(head)[0].T)]
    np.testing.assert_allclose(found, wanted, atol=0.02)
    assert wanted.std() / wanted.mean() < 0.1
