"""What is exported, opened again and evaluated has the figures of its design."""

import hashlib
from dataclasses import replace

import numpy as np
import pytest

import shimstudio
from shimstudio import KtSettings, Protocol, Settings, SpectralSettings, SpokesSettings, WaveformSettings
from shimstudio.excitation.conventions import CONVENTIONS
from tests.support import made_up, oracle, played, sequences

QUICK = Settings(iterations=30)
SHAPES = ["rect", "sinc", (0.2, -0.1, 0.7, 1.0, 0.4)]


def conditions(seed):
    """A subject, on odd seeds without a unit of its own, with a protocol and a site's conventions."""
    rng = np.random.default_rng(seed)
    affine = made_up.FLIPPED.copy() if seed % 3 else made_up.OBLIQUE.copy()
    affine[:3, 3] -= (affine @ [6, 7, 1.6, 1])[:3]
    channels, unit = int(rng.choice([2, 5, 8])), "" if seed % 2 else "nT/V"
    dataset = made_up.dataset((12, 14, 4), channels, affine, b0=True, sar=True, unit=unit)
    dataset = replace(dataset, roi=dataset.roi & (np.arange(4) > 0))
    protocol = Protocol(tr=float(rng.uniform(40, 90)), calibration=None if unit else float(rng.uniform(1, 3)))
    return rng, dataset, protocol, CONVENTIONS[rng.integers(96)]._asdict()


def assert_same(
    found, designed, names=("cov", "nrmse", "min_over_mean", "power", "peak_amplitude", "sar"), points=0.0
):
    """To 0.1% of each figure, or within `points` for those that are shares."""
    assert found.slice == designed.slice
    for name in names:
        wanted = pytest.approx(getattr(designed.metrics, name), rel=1e-3, abs=points)
        assert getattr(found.metrics, name) == wanted, name
    assert len(found.metrics.nulls) == len(designed.metrics.nulls)
    for name in ("peak_volts", "watts", "local_sar"):
        assert getattr(found.scanner, name) == pytest.approx(getattr(designed.scanner, name), rel=1e-3), name
    assert found.mean_flip == pytest.approx(designed.scanner.reached, rel=max(1e-3, points))


@pytest.mark.parametrize(("seed", "modes"), list(enumerate([1, 1, 1, 1, 2, 2, 2])))
@pytest.mark.parametrize("kind", ["whole", "slice", "slices"])
def test_shims(kind, seed, modes, tmp_path):
    rng, dataset, protocol, site = conditions(seed)
    own = replace(
        protocol, flip=float(rng.uniform(5, 120)), duration=rng.integers(5, 120) / 10, shape=SHAPES[seed % 3]
    )
    index = 2 if kind == "slice" else None
    if kind == "slices":
        shims = shimstudio.design_slices(dataset, "exact", settings=QUICK, protocol=own, modes=modes)
    else:
        shims = [
            shimstudio.design_shim(dataset, "exact", settings=QUICK, protocol=own, slice=index, modes=modes)
        ]
    for ending in ("seq", "ini", "json", "mat", "npz", "csv", "txt"):
        shimstudio.export(path := tmp_path / f"shim.{ending}", shims, dataset, **site)
        stated = own if ending in ("csv", "txt") else protocol
        asked = index if ending == "txt" else None
        check = shimstudio.evaluate(dataset, path, protocol=stated, slice=asked, **site)
        for found, shim in zip(check.results, shims, strict=True):
            if ending != "txt":
                assert_same(found, shim)
                continue
            # Three decimals of weights at unit norm. One shim's volts need a shape that has a name.
            assert found.metrics.cov == pytest.approx(shim.metrics.cov, abs=1e-3)
            assert found.mean_flip == pytest.approx(
                shim.scanner.reached if len(shims) * modes > 1 or isinstance(own.shape, str) else own.flip,
                3e-3,
            )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("flip", [8, 90, 180])
def test_kt_points(flip, seed, tmp_path):
    rng, dataset, protocol, site = conditions(seed)
    hardware = WaveformSettings(gradient_delay=[0, 10, 0, -10][seed], **site)
    own = KtSettings(points=int(rng.integers(1, 6)), flip=flip, subpulse_duration=0.2)
    pulse = shimstudio.design_ktpoints(
        dataset, "exact", ktpoints=own, settings=QUICK, protocol=protocol, hardware=hardware
    )
    for ending in ("seq", "ini", "json", "mat", "npz"):
        shimstudio.export(path := tmp_path / f"pulse.{ending}", pulse, dataset)
        assert_same(
            shimstudio.evaluate(dataset, path, protocol=protocol, hardware=hardware).results[0], pulse
        )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["spokes", "spsp"])
def test_selective_pulses(kind, seed, tmp_path):
    rng, dataset, protocol, site = conditions(seed)
    flip, delay = [1, 180, 90, 40][seed], [0, 0, 3, -2][seed]
    hardware = WaveformSettings(
        rf_raster=10.0, offset_in_sequence=seed > 1, max_b1=1000, gradient_delay=delay, **site
    )
    common = {"settings": QUICK, "protocol": protocol, "hardware": hardware, "slice": int(rng.integers(1, 4))}
    if kind == "spokes":
        own = SpokesSettings(spokes=int(rng.integers(1, 4)), flip=flip)
        pulse = shimstudio.design_spokes(dataset, "exact", spokes=own, **common)
    else:
        pulse = shimstudio.design_spsp(
            dataset, "exact", spectral=SpectralSettings(flip=flip, fat_width=40 * seed), **common
        )
    for ending in ("seq", "ini", "json", "mat", "npz"):
        shimstudio.export(path := tmp_path / f"pulse.{ending}", pulse, dataset)
        (found,) = shimstudio.evaluate(dataset, path, protocol=protocol, hardware=hardware).results
        assert_same(found, pulse)
    assert_same(shimstudio.evaluate(dataset, pulse, protocol=protocol).results[0], pulse)


@pytest.mark.parametrize("modes", [1, 2])
def test_shims_off_resonance_are_played_through_their_shape(subject, modes):
    protocol = Protocol(flip=60, duration=2, tr=50)
    shim = shimstudio.design_shim(subject, "exact", settings=QUICK, protocol=protocol, modes=modes)
    each = [
        sequences.degrees(subject, volts[None], np.zeros((1, 3)), 2e-3, offset=150)
        for volts in np.atleast_2d(shim.scanner.volts)
    ]
    wanted, check = (
        np.sqrt(np.mean(np.square(each), 0)),
        shimstudio.evaluate(subject, shim, b0_offset=150, tr=50),
    )
    np.testing.assert_allclose(check.flip_angles[subject.roi], wanted, atol=0.01)
    assert check.metrics.cov == pytest.approx(wanted.std() / wanted.mean(), 1e-4)
    assert check.scanner.local_sar == pytest.approx(shim.scanner.local_sar)


def test_a_design_keeps_its_volts_on_another_subject(subject, tmp_path):
    data = subject.maps.data * np.complex64(8e-4)
    other = replace(subject, maps=replace(subject.maps, data=data, unit="uT/V"))
    shim = shimstudio.design_shim(subject, "exact", settings=QUICK)
    pulse = shimstudio.design_ktpoints(subject, "exact", settings=QUICK)
    for design, endings in ((shim, "seq ini json mat csv"), (pulse, "seq ini json npz")):
        paths = [tmp_path / f"design.{ending}" for ending in endings.split()]
        for path in paths:
            shimstudio.export(path, design, subject)
        for each in (design, *paths):
            found = shimstudio.evaluate(other, each).scanner
            assert found.peak_volts == pytest.approx(design.scanner.peak_volts, 1e-4), each
            assert found.reached == pytest.approx(0.8 * design.scanner.reached, 5e-3), each


def test_a_shims_sequence_follows_the_format(subject, tmp_path):
    """Read with no code of the product: the version, the extension's tables, the signature and the flips."""
    protocol = Protocol(flip=40, duration=2, shape="sinc", tr=70, pulses_per_tr="all")
    shims = shimstudio.design_slices(subject, "cp", protocol=protocol)
    shimstudio.export(path := tmp_path / "shims.seq", shims, subject, flip_rf_phase=True)
    signed, signature = path.read_bytes().split(b"\n[SIGNATURE]\n")
    assert signature.split() == [b"Type", b"md5", b"Hash", hashlib.md5(signed).hexdigest().encode()]
    paragraphs = [
        [row.split() for row in each.splitlines() if row[0] != "#"] for each in signed.decode().split("\n\n")
    ]
    tables = {" ".join(rows[0]): rows[1:] for rows in paragraphs if rows}
    stated = {key: words for key, *words in tables["[DEFINITIONS]"]}
    assert [row[1] for row in tables["[VERSION]"]] == ["1", "5", "1"]
    assert stated["RequiredExtensions"] == ["RF_SHIMS"]
    assert sum(int(row[1]) for row in tables["[BLOCKS]"]) == 7000
    size, turns = (np.array(tables[f"shape_id {n}"][1:], float).ravel() for n in (1, 2))
    for block, shim in zip(tables["[BLOCKS]"], shims, strict=True):
        event, (_, kind, entry, following) = (
            tables["[RF]"][int(block[2]) - 1],
            tables["[EXTENSIONS]"][int(block[7]) - 1],
        )
        _, channels, *polar = map(float, tables[f"extension RF_SHIMS {kind}"][int(entry) - 1])
        assert (len(event), following, channels, len(polar), max(polar[::2])) == (12, "0", 8, 16, 1)
        volts = (
            float(event[1])
            / float(stated["HzPerVolt"][0])
            * np.multiply(polar[::2], np.exp(-1j * np.array(polar[1::2])))
        )
        seconds = (size * np.cos(2 * np.pi * turns)).sum() * float(stated["RadiofrequencyRasterTime"][0])
        field = np.abs(oracle.rows_of(subject, shim.slice)[1] @ volts).mean()
        assert 360 * oracle.GAMMA * 1e-9 * field * seconds == pytest.approx(40, 1e-5)


def test_a_shims_ini_opens_as_weights_of_its_slices(tmp_path):
    _, dataset, _, _ = conditions(0)
    shims = shimstudio.design_slices(dataset, "exact", settings=QUICK)
    shimstudio.export(path := tmp_path / "shims.ini", shims, dataset, flip_rf_phase=True)
    for shim in shims:
        weights = shimstudio.load_weights(path, dataset, slice=shim.slice)
        np.testing.assert_allclose(weights, shim.scanner.volts, atol=2e-3)


def test_a_selective_pulse_beyond_its_model_gives_the_oracles_flip_angles(tmp_path):
    _, dataset, _, _ = conditions(2)
    hardware = WaveformSettings(rf_raster=10.0, subpulse_duration=2)
    own = SpokesSettings(spokes=2, flip=70)
    pulse = shimstudio.design_spokes(dataset, "exact", spokes=own, hardware=hardware, slice=2)
    shimstudio.export(path := tmp_path / "pulse.ini", pulse, dataset)
    file, on_slice = played.read(path), replace(dataset, roi=dataset.roi & (np.arange(4) == 2))
    wanted = sequences.degrees(on_slice, file.volts, file.gradient * 1e3 / oracle.GAMMA)
    np.testing.assert_allclose(shimstudio.evaluate(dataset, path).flip_angles[on_slice.roi], wanted, atol=0.1)
