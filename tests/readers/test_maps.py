import gzip
import json
import pickle
import tracemalloc

import nibabel as nib
import numpy as np
import pytest

from shimstudio import InputError, load
from shimstudio._base.errors import AmbiguousInputError
from tests.support import files, made_up

MAPS, MASK = made_up.maps(), made_up.disc()
ARRAY_WRITERS = {"a.mat": files.mat5, "b.mat": files.mat73, "c.h5": files.hdf5, "d.npz": files.npz}


def assert_maps(dataset, expected=MAPS, tolerance=1e-6):
    assert dataset.maps.data.shape == expected.shape
    np.testing.assert_allclose(dataset.maps.data, expected, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("name", ARRAY_WRITERS)
@pytest.mark.parametrize("channels_first", [False, True])
def test_every_container_gives_the_same_dataset(tmp_path, name, channels_first):
    b0 = np.linspace(-80, 80, MASK.size).reshape(MASK.shape)
    stored = np.moveaxis(MAPS, 3, 0) if channels_first else MAPS
    dataset = load(
        ARRAY_WRITERS[name](tmp_path / name, odd_name=stored.astype(complex), mask=MASK, deltaB0_Hz=b0)
    )
    assert_maps(dataset)
    np.testing.assert_array_equal(dataset.roi, MASK)
    np.testing.assert_allclose(dataset.b0, b0, rtol=1e-6)


@pytest.mark.parametrize("write", [files.mat5, files.mat73])
def test_maps_inside_structs(tmp_path, write):
    dataset = load(
        write(tmp_path / "s.mat", exam={"maps": {"b1": MAPS}, "brainMask": MASK, "fov": [[220.0]]})
    )
    assert_maps(dataset)
    np.testing.assert_array_equal(dataset.roi, MASK)


@pytest.mark.parametrize("write", [files.mat5, files.mat73, files.npz])
@pytest.mark.parametrize(
    ("shape", "read"),
    [((6, 5, 1, 8), (6, 5, 1, 8)), ((8, 101, 101, 3), (101, 101, 3, 8)), ((40, 30, 8), (40, 30, 1, 8))],
)
def test_the_shape_tells_the_channel_axis(tmp_path, write, shape, read):
    values = made_up.complex_normal(np.random.default_rng(0), *shape)
    assert load(write(tmp_path / "x.mat", b1=values)).maps.data.shape == read


def test_two_readings_are_a_question_that_a_flag_settles(tmp_path):
    values = made_up.maps((8, 8, 8))
    with pytest.raises(AmbiguousInputError, match="--channel-axis"):
        load(files.npy(tmp_path / "cube.npy", values))
    assert_maps(load(tmp_path / "cube.npy", channel_axis=0), np.moveaxis(values, 0, 3))
    with pytest.raises(AmbiguousInputError, match="--var: before, after"):
        load(files.npz(tmp_path / "two.npz", before=MAPS, after=2 * MAPS))
    assert_maps(load(tmp_path / "two.npz", var="after"), 2 * MAPS)


def test_complex_nifti_keeps_its_phase_and_affine(tmp_path):
    values = np.full((5, 6, 2, 4), 1j, np.complex64)
    dataset = load(files.nifti(tmp_path / "i.nii.gz", values, made_up.OBLIQUE))
    assert_maps(dataset, values)
    np.testing.assert_allclose(dataset.maps.grid.affine, made_up.OBLIQUE, atol=1e-4)


@pytest.mark.parametrize("name", ["real.nii", "real.npy"])
def test_sixteen_real_volumes_are_not_sixteen_channels(tmp_path, name):
    values = np.concatenate([np.abs(MAPS), np.angle(MAPS)], axis=3)
    path = (files.nifti if name.endswith("nii") else files.npy)(tmp_path / name, values)
    with pytest.raises(InputError, match="magnitude-only"):
        load(path)
    assert_maps(load(path, halves="magnitude-phase"))


@pytest.mark.parametrize(
    "code",
    [
        lambda radians: radians,
        np.degrees,
        lambda radians: np.round(radians / np.pi * 4096).astype(np.int16),
        lambda radians: np.round(radians / np.pi * 2047.5 + 2047.5).astype(np.uint16),
    ],
)
def test_magnitude_and_phase_in_any_unit(tmp_path, code):
    magnitude = files.nifti(tmp_path / "b1_mag.nii", np.abs(MAPS))
    phase = files.nifti(tmp_path / "b1_phase.nii", code(np.angle(MAPS)))
    for given in (magnitude, phase, [phase, magnitude], tmp_path):
        assert_maps(load(given), tolerance=2e-3)
    assert_maps(load(magnitude, phase=phase.rename(tmp_path / "other.nii")), tolerance=2e-3)


def test_an_unclear_phase_unit_is_a_question(tmp_path):
    path = files.npz(tmp_path / "p.npz", b1_mag=np.abs(MAPS), b1_phase=1000 * np.angle(MAPS))
    with pytest.raises(AmbiguousInputError, match="--phase-unit"):
        load(path)
    assert_maps(load(path, phase_unit="milliradians"))


def test_real_and_imaginary_parts(tmp_path):
    files.nifti(tmp_path / "x_imag.nii", MAPS.imag)
    assert_maps(load(files.nifti(tmp_path / "x_real.nii", MAPS.real)))
    assert_maps(load(files.mat5(tmp_path / "parts.mat", b1_re=MAPS.real, b1_im=MAPS.imag)))


def test_one_file_per_channel_loads_in_numeric_order_and_a_gap_is_reported(tmp_path):
    maps = made_up.maps(channels=12)
    paths = [files.nifti(tmp_path / f"b1_{c + 1}.nii.gz", maps[..., c]) for c in range(12)]
    for given in (sorted(paths), paths[4], tmp_path, tmp_path / "b1_*.nii.gz"):
        assert_maps(load(given), maps)
    paths[6].unlink()
    with pytest.raises(InputError, match="channel 7 is missing"):
        load(tmp_path)


@pytest.mark.parametrize("plane", ["axial", "sagittal"])
def test_raw_siemens_maps_equal_their_conversion(measured, plane):
    raw, converted = (load(measured / "spine-7t" / f"{plane}_{kind}.nii.gz") for kind in ("raw", "complex"))
    assert_maps(raw, converted.maps.data)
    np.testing.assert_allclose(raw.maps.grid.affine, converted.maps.grid.affine, atol=1e-3)
    assert (raw.maps.unit, converted.maps.unit) == ("nT/V", "nT/V")
    assert ["from the isocentre" in warning for warning in raw.warnings] == [True]


@pytest.fixture
def counts():
    rng = np.random.default_rng(0)
    flip, phase = rng.integers(1, 2000, (6, 7, 5, 4)), rng.integers(248, 3849, (6, 7, 5, 4))
    return (
        flip,
        phase,
        np.minimum(flip, 1800) * 16.23990846 / 300 * np.exp(1j * np.radians((phase - 2048) / 10)),
    )


@pytest.mark.parametrize(
    ("cosines", "plane"),
    [([1, 0, 0, 0, 1, 0], "axial"), ([1, 0, 0, 0, 0, -1], "coronal"), ([0, 1, 0, 0, 0, -1], "sagittal")],
)
def test_raw_siemens_order_in_all_three_orientations(tmp_path, counts, cosines, plane):
    flip, phase, expected = counts
    raw = np.zeros((6, 7, 5, 8), np.int16)
    for z, c in np.ndindex(5, 4):
        k = z * 4 + c
        position = 4 - k % 5 if plane == "sagittal" else k % 5
        raw[:, :, position, k // 5], raw[:, :, position, 4 + k // 5] = flip[:, :, z, c], phase[:, :, z, c]
    sidecar = {"SequenceName": "tfl2d1_16", "TxRefAmp": 300, "ImageOrientationPatientDICOM": cosines}
    (tmp_path / "raw.json").write_text(json.dumps(sidecar))
    dataset = load(files.nifti(tmp_path / "raw.nii", raw))
    assert_maps(dataset, expected)
    assert dataset.maps.grid.plane_name(2) == plane
    (tmp_path / "raw.json").write_text(json.dumps(sidecar | {"TxRefAmp": None}))
    with pytest.raises(InputError, match="TxRefAmp"):
        load(tmp_path / "raw.nii")


def test_a_dicom_folder_is_sorted_by_instance_and_keeps_no_patient_tag(tmp_path, counts):
    folder = files.rfmap_dicom(tmp_path / "series", *counts[:2])
    dataset = load(folder)
    assert_maps(dataset, counts[2])
    np.testing.assert_allclose(dataset.maps.grid.world([1, 1, 1]), [38, 27, 11])
    assert "PRIVATE" not in repr(dataset)
    (folder / "IM3").unlink()
    with pytest.raises(InputError, match="missing"):
        load(folder)


def test_odd_paths_work(tmp_path):
    folder = tmp_path / "Prüfung 7 T 脳"
    folder.mkdir()
    assert_maps(load(files.nifti(tmp_path / "a.nii.gz", MAPS).rename(folder / "B1 MAP.NII.GZ")))
    assert_maps(load(files.mat73(tmp_path / "a.mat", b1=MAPS).rename(folder / "KARTE Ä.MAT")))


@pytest.mark.parametrize("ending", [".nii", ".nii.gz", ".mat", ".npy", ".npz", ".h5"])
def test_missing_empty_truncated_and_wrong_files_are_told_apart(tmp_path, ending):
    path = tmp_path / f"maps{ending}"
    with pytest.raises(InputError, match="does not exist"):
        load(path)
    keyed = {".mat": files.mat5, ".npz": files.npz, ".h5": files.hdf5}
    keyed[ending](path, b1=MAPS) if ending in keyed else (files.npy if ending == ".npy" else files.nifti)(
        path, MAPS
    )
    whole = path.read_bytes()
    for content, cause in (
        (b"", "empty"),
        (whole[: len(whole) // 2], "truncated"),
        (b"a letter\n" * 99, "is not a NIfTI"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            load(path)


def test_pickles_are_refused(tmp_path):
    (tmp_path / "a.npy").write_bytes(pickle.dumps(MAPS))
    for path in (tmp_path / "a.npy", files.npy(tmp_path / "b.npy", np.array({"b1": MAPS}))):
        with pytest.raises(InputError, match="can run code"):
            load(path)


def peak_memory(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("shape", "cause"), [((2000, 2000, 2000, 8), "size limit"), ((256, 256, 128, 32), "truncated")]
)
def test_a_header_that_claims_too_much_is_refused_before_allocating(tmp_path, shape, cause):
    header = nib.Nifti1Header()
    header.set_data_dtype(np.complex64)
    header.set_data_shape(shape)
    (tmp_path / "huge.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(2000)))

    def refuse():
        with pytest.raises(InputError, match=cause):
            load(tmp_path / "huge.nii.gz")

    assert peak_memory(refuse) < 2**23


@pytest.mark.parametrize("name", [*ARRAY_WRITERS, "e.nii", "pair"])
def test_loading_takes_under_three_times_the_array(tmp_path, name):
    maps, path = made_up.maps((64, 64, 24), 16), tmp_path / name
    if name in ARRAY_WRITERS:
        ARRAY_WRITERS[name](path, b1=maps.astype(complex))
    elif name == "pair":
        path = [
            files.nifti(tmp_path / f"{part}.nii", f(maps).astype(float))
            for part, f in (("mag", np.abs), ("phase", np.angle))
        ]
    else:
        files.nifti(path, maps.astype(complex))
    load(path)  # So that imports are not counted.
    assert peak_memory(lambda: load(path)) < 3 * maps.nbytes
