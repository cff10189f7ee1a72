"""The dialects of the Siemens pTx .ini, against the Bloch oracle."""

import re

import numpy as np
import pytest

import shimstudio
from shimstudio import InputError, WaveformSettings
from tests.support import made_up, sequences

VOLTS, GRADIENT = sequences.free_waveforms(np.random.default_rng(5), samples=24)
VOLTS, GRADIENT = VOLTS * (147 / np.abs(VOLTS).max()), GRADIENT * [9, 5, 7]
PEAKS = np.abs(GRADIENT).max(0)


def write(path, rf=VOLTS, gradient=GRADIENT, head=(), gradient_head=(), channel_head=()):
    lines = ["[pTXPulse]", f"NUsedChannels = {rf.shape[1]}", *head]
    if gradient is not None:
        lines += ["[Gradient]\t# mT/m", *gradient_head]
        lines += [f"G[{n}]= {x:.6f}\t{y:.6f}\t{z:.6f}" for n, (x, y, z) in enumerate(gradient)]
    for channel, values in enumerate(rf.T):
        lines += [f"[pTXPulse_ch{channel}]", *channel_head]
        lines += [f"RF[{n}]= {abs(value):.6f}\t{np.angle(value):.6f}" for n, value in enumerate(values)]
    path.write_text("\n".join(lines) + "\n")
    return path


def assert_plays(subject, path, volts=VOLTS, gradient=GRADIENT, dwell=1e-5):
    """Returns the warnings that name a key."""
    check = shimstudio.evaluate(subject, path)
    wanted = sequences.degrees(subject, volts, gradient, dwell)
    np.testing.assert_allclose(check.flip_angles[subject.roi], wanted, atol=0.01)
    assert check.scanner.peak_volts == pytest.approx(np.abs(volts).max(), 1e-4)
    return " ".join(text for text in check.warnings if re.search("MaxAbs|keys", text))


def gradient_key(peaks):
    return ["MaxAbsGradient[0] = " + " ".join(map(str, np.broadcast_to(peaks, 3)))]


@pytest.mark.parametrize("unit", [1, 147])
def test_max_abs_rf_holds_the_volts_and_limits_see_them(subject, command, unit, tmp_path):
    path = write(tmp_path / "p.ini", VOLTS / unit, head=["MaxAbsRF = 147.000\t# peak"])
    assert not assert_plays(subject, path)
    (result,) = command("evaluate", subject, "--design", path, "--max-volts", 20)["results"]
    assert "max_volts" in [use["limit"] for use in result["limits_used"] if use["over"]]


@pytest.mark.parametrize(
    ("unit", "stated"),
    [(1, PEAKS), (1, PEAKS.max()), (PEAKS, PEAKS), (PEAKS.max(), PEAKS.max()), (PEAKS.max(), PEAKS)],
)
def test_max_abs_gradient_holds_the_millitesla(subject, unit, stated, tmp_path):
    path = write(tmp_path / "p.ini", gradient=GRADIENT / unit, gradient_head=gradient_key(stated))
    assert not assert_plays(subject, path)


def test_weak_samples_that_reach_their_stated_peaks_are_not_scaled(subject, tmp_path):
    volts, gradient = VOLTS / 294, GRADIENT / PEAKS * [0.7, 0.4, 0]
    path = write(tmp_path / "p.ini", volts, gradient, ["MaxAbsRF = 0.5"], gradient_key([0.7, 0.4, 0]))
    assert not assert_plays(subject, path, volts, gradient)


@pytest.mark.parametrize(("unit", "taken"), [(200, "shares"), (1, "volts|mT/m")])
def test_peaks_that_fit_neither_reading_are_named(subject, unit, taken, tmp_path):
    path = write(tmp_path / "p.ini", VOLTS / unit, GRADIENT / unit, ["MaxAbsRF = 200"], gradient_key(200))
    assert re.search(
        f"MaxAbsRF = 200.*({taken}).*MaxAbsGradient = 200.*({taken})", assert_plays(subject, path)
    )


@pytest.mark.parametrize(
    ("head", "gradient_head", "factor", "row_us"),
    [
        (["Samples = 8", "Oversampling = 3"], [], 3, 10),
        (["Samples = 24", "Oversampling = 3"], ["GradientSamples = 8"], 3, 10),
        (["Samples = 12", "Oversample = 2", "SampleTime = 10", "GradDelay = 0"], [], 2, 10),
        (["Samples = 12", "Oversampling = 2", "SampleTime = 10"], ["GradRasterTime = 20"], 2, 20),
        (["SampleTime = 25"], [], 1, 25),
        ([], ["GradRasterTime = 20 # us"], 1, 20),
    ],
)
def test_timing(subject, head, gradient_head, factor, row_us, tmp_path):
    rows = GRADIENT[::factor]
    path = write(tmp_path / "p.ini", VOLTS, rows, head, gradient_head)
    assert_plays(subject, path, VOLTS, rows.repeat(factor, axis=0), row_us / 1e6 / factor)


@pytest.mark.parametrize("samples", [1, 4])
def test_sample_time_makes_a_pulse_of_few_samples(subject, samples, tmp_path):
    path = write(tmp_path / "p.ini", VOLTS[:samples], None, [f"Samples = {samples}", "SampleTime = 250"])
    assert_plays(subject, path, VOLTS[:samples], np.zeros((samples, 3)), 250e-6)


@pytest.mark.parametrize(
    ("place", "lines", "named"),
    [
        ("head", ["GradDelay = 4"], "GradDelay = 4"),
        ("head", ["DimRF = 1"], "DimRF = 1"),
        ("head", ["NMultiplePulses = 2"], "NMultiplePulses = 2"),
        ("head", ["RFGain = 0.5"], "RFGain = 0.5"),
        ("head", ["PhaseUnit = deg"], "PhaseUnit = deg"),
        ("head", ["MaxAbsRF = high"], "MaxAbsRF"),
        ("head", ["MaxAbsRF = 147", "MaxAbsRF = 90"], "MaxAbsRF twice"),
        ("head", ["Oversampling = 1.5"], "Oversampling"),
        ("head", ["Oversampling = 2"], "Oversampling"),
        ("head", ["SampleTime = -10"], "SampleTime"),
        ("head", ["SampleTime = 20", "GradRasterTime = 10"], "SampleTime of 20"),
        ("head", ["NShims = 2", "Samples = 12"], "NShims = 2"),
        ("head", ["SampleTime 20"], "line 3"),
        ("gradient_head", ["MaxAbsGradient[0] = 1 2"], "MaxAbsGradient"),
        ("channel_head", ["InitialPhase = 0.3"], r"InitialPhase = 0.3 under \[pTXPulse_ch0\]"),
        ("channel_head", ["MaxAbsRF = 3"], "MaxAbsRF = 3"),
        ("channel_head", ["[Second]"], r"\[Second\], which is no channel"),
    ],
)
def test_a_key_that_is_not_applied_is_refused_by_name(subject, place, lines, named, tmp_path):
    with pytest.raises(InputError, match=named):
        shimstudio.evaluate(subject, write(tmp_path / "p.ini", **{place: lines}))


def test_keys_without_effect_pass_and_unknown_neutral_ones_are_named(subject, tmp_path):
    head = ["NMultiplePulses = 1", "InitialPhase = 90", "AmplInt = 100", "Comment = a = b", "Trim = 0"]
    head += ["[Txa_SAR_SECTION]", 'TX1_PALI_LIMIT_PEAK="8.0"']
    warned = assert_plays(subject, write(tmp_path / "p.ini", head=head, channel_head=["Samples = 24"]))
    assert "were not applied: Trim. " in warned


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(".", ",").encode(),
        lambda text: text.upper().encode(),
    ],
)
def test_pulses_and_shims_open_however_they_were_saved(subject, change, tmp_path):
    path = write(tmp_path / "p.ini", VOLTS / 147, head=["MaxAbsRF = 147.0", "Samples = 24"])
    path.write_bytes(change("# A pulse\n" + path.read_text()))
    assert_plays(subject, path)
    write(path, VOLTS[9:10] / 147, None, ["NShims = 1"])
    path.write_bytes(change("# A shim\n" + path.read_text()))
    np.testing.assert_allclose(shimstudio.load_weights(path, subject), VOLTS[9] / 147, atol=2e-6)


def test_another_programs_shim_has_the_volts_of_max_abs_rf(subject, tmp_path):
    shim = VOLTS[9:10] / np.abs(VOLTS[9]).max()
    path = write(tmp_path / "s.ini", shim, None, ["NShims = 1", "MaxAbsRF = 60"])
    np.testing.assert_allclose(shimstudio.load_weights(path, subject), 60 * shim[0], atol=1e-3)
    assert shimstudio.evaluate(subject, path).scanner.peak_volts == pytest.approx(60, 1e-4)
    with pytest.raises(InputError, match="RFGain"):
        shimstudio.load_weights(write(path, shim, None, ["RFGain = 2"]), subject)


def stated_and_rf(path):
    text = path.read_text("utf-8")
    polar = np.array([row.split() for row in re.findall(r"^RF\[\d+\] = (.*)", text, re.M)], float)
    return dict(re.findall(r"^(\w+) = (.*)", text, re.M)), polar[:, 0] * np.exp(1j * polar[:, 1])


@pytest.mark.parametrize("kind", ["shim", "ktpoints"])
def test_a_site_may_want_rf_from_0_to_1_and_a_maximal_flip(command, kind, tmp_path):
    dataset = made_up.dataset((9, 11, 5), 4, b0=True)
    (site := tmp_path / "site.toml").write_text("ini_normalised_rf = true\nini_maximal_flip = 35\n")
    usual, own, flags = tmp_path / "a.ini", tmp_path / "b.ini", (dataset, "--method", "cp", "--flip", 20)
    (designed,) = command(kind, *flags, "-o", usual)["results"]
    command(kind, *flags, "--site", site, "-o", own)
    (keys, volts), (own_keys, shares) = stated_and_rf(usual), stated_and_rf(own)
    assert own_keys == keys | {"MaximalFlipAngle": "35"} and "MaximalFlipAngle" not in keys
    assert np.abs(shares).max() == pytest.approx(1)
    np.testing.assert_allclose(shares * float(keys["MaxAbsRF"]), volts, atol=1e-3)
    found = shimstudio.evaluate(dataset, own).scanner.peak_volts
    assert found == pytest.approx(designed["scanner"]["peak_volts"], 1e-4)
    warnings = command(kind, *flags, "--ini-maximal-flip", 5, "-o", own)["warnings"]
    assert stated_and_rf(own)[0]["MaximalFlipAngle"] == "20" and "--ini-maximal-flip" in " ".join(warnings)


def test_a_maximal_flip_must_be_positive():
    with pytest.raises(InputError, match="--ini-maximal-flip"):
        WaveformSettings(ini_maximal_flip=0)
