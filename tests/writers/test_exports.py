import configparser
import os
from dataclasses import replace

import nibabel as nib
import numpy as np
import pypulseq
import pytest
import scipy.io

from shimstudio import InputError, Settings, WaveformSettings, design_shim, design_spokes, design_spsp, export
from tests.support import made_up, oracle

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # Of rasters and delays, tested elsewhere.
DATASET = made_up.dataset(affine=made_up.OBLIQUE, b0=True, sar=True)


@pytest.fixture(scope="module", params=[design_spokes, design_spsp])
def pulse(request):
    return replace(request.param(DATASET, "inexact", settings=Settings(iterations=60), slice=1), flip=10)


def test_the_field_lies_on_the_affine_of_the_maps(tmp_path):
    shim = design_shim(DATASET, "exact")
    export(tmp_path / "f.nii.gz", shim, DATASET)
    image = nib.load(tmp_path / "f.nii.gz")
    np.testing.assert_allclose(image.affine, made_up.OBLIQUE, atol=1e-4)
    np.testing.assert_allclose(np.asanyarray(image.dataobj), DATASET.maps.data @ shim.weights, atol=1e-4)


def test_the_report_is_whole_and_keeps_names_as_text(tmp_path):
    dataset = replace(DATASET, maps=replace(DATASET.maps, name="<script>$x^$ 脳", simulated=True))
    shim = design_shim(dataset, "inexact", settings=Settings(seed=4711, interval=5))
    export(tmp_path / "r.html", shim, dataset)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert page.count("src=") == page.count('src="data:image/png') == 2
    for part in (
        "&lt;script&gt;",
        "(simulated)",
        "4711",
        "Interval t (steps)</td><td>5",
        f"{shim.metrics.cov:.2%}",
        "no safety system",
        "ShimStudio 1.",
    ):
        assert part in page


@pytest.mark.parametrize("ending", [".txt", ".csv", ".json", ".mat", ".npz", ".nii", ".html", ".svg"])
def test_a_failed_export_leaves_the_old_file_and_no_other(tmp_path, monkeypatch, ending):
    def disk_full(_descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / f"old{ending}"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        export(path, design_shim(DATASET, "cp"), DATASET)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(path.name, "old")]


def read_pulseq(path):
    sequence = pypulseq.Sequence()
    sequence.read(str(path))
    return sequence, sequence.get_block(1)


def test_pulseq_reads_back_and_plays_as_predicted(tmp_path, pulse):
    export(tmp_path / "P.SEQ", pulse, DATASET)
    sequence, block = read_pulseq(tmp_path / "P.SEQ")
    channels = np.count_nonzero(block.rf.t == block.rf.t[0])
    rf, dwell = block.rf.signal.conj().reshape(channels, -1).T, block.rf.t[1] - block.rf.t[0]
    assert channels == 8
    assert block.rf.delay == block.gx.delay == block.gz.delay
    assert block.rf.delay + len(rf) * dwell <= block.block_duration
    gradient = np.column_stack([g.waveform for g in (block.gx, block.gy, block.gz)]).repeat(
        round(1e-5 / dwell), axis=0
    )
    assert (
        oracle.played_nrmse(DATASET, pulse, rf / sequence.definitions["B1Reference"], gradient, dwell) < 0.02
    )
    assert [file.name for file in tmp_path.iterdir()] == ["P.SEQ"]


def test_pulseq_passes_the_timing_check(tmp_path, pulse):
    export(tmp_path / "p.seq", pulse, DATASET)
    assert read_pulseq(tmp_path / "p.seq")[0].check_timing() == (True, [])


def test_pulseq_lays_out_channels_as_the_public_sample_does(measured, tmp_path, pulse):
    export(tmp_path / "p.seq", pulse, DATASET)
    for path in (tmp_path / "p.seq", measured / "pulseq" / "gre2d_pTxSingleChan_8Tx.seq"):
        times = read_pulseq(path)[1].rf.t.reshape(8, -1)
        assert np.all(times == times[0])
        assert np.all(np.diff(times[0]) > 0)


def read_ini(path):
    parser = configparser.ConfigParser()
    parser.read(path)
    head = parser["pTXPulse"]

    def block(section, key):
        return np.array(
            [parser[section][f"{key}[{i}]"].split("\t") for i in range(head.getint("Samples"))], float
        )

    polar = np.array([block(f"pTXPulse_ch{c}", "RF") for c in range(head.getint("NUsedChannels"))])
    assert head.getfloat("MaxAbsRF") == polar[..., 0].max()
    return (polar[..., 0] * np.exp(1j * polar[..., 1])).T, block("Gradient", "G")


def test_the_ini_plays_as_predicted_in_volts_and_follows_the_site_settings(tmp_path, pulse):
    export(tmp_path / "p.ini", pulse, DATASET)
    volts, gradient = read_ini(tmp_path / "p.ini")
    assert (
        oracle.played_nrmse(DATASET, pulse, volts * 1e-9 * oracle.GAMMA, gradient * oracle.GAMMA / 1e3, 1e-5)
        < 0.02
    )
    assert not gradient[-1].any()
    export(
        tmp_path / "p.ini",
        replace(pulse, hardware=WaveformSettings(gradient_axes="-y,x,z", flip_rf_phase=True)),
        DATASET,
    )
    other_volts, other_gradient = read_ini(tmp_path / "p.ini")
    np.testing.assert_allclose(other_volts, volts.conj(), atol=1e-3)
    np.testing.assert_allclose(other_gradient, gradient[:, [1, 0, 2]] * [-1, 1, 1])


def test_volts_need_a_unit_or_a_calibration(tmp_path, pulse):
    unitless = replace(DATASET, maps=replace(DATASET.maps, unit=""))
    with pytest.raises(InputError, match="--calibration"):
        export(tmp_path / "p.ini", pulse, unitless)
    export(tmp_path / "plain.npz", pulse, unitless)
    export(tmp_path / "known.npz", pulse, DATASET)
    export(tmp_path / "stated.mat", replace(pulse, hardware=WaveformSettings(calibration=2)), unitless)
    assert "rf_volts" not in np.load(tmp_path / "plain.npz")
    np.testing.assert_allclose(
        2 * scipy.io.loadmat(tmp_path / "stated.mat")["rf_volts"], np.load(tmp_path / "known.npz")["rf_volts"]
    )
    assert not (tmp_path / "p.ini").exists()
