"""A key that could change a result is applied or named, in each container and layout."""

import h5py
import numpy as np
import pydicom
import pytest
from scipy.integrate import solve_ivp

from shimstudio import InputError, load
from shimstudio._base.errors import AmbiguousInputError
from shimstudio.fields.maps import HZ_PER_TESLA
from shimstudio.readers.containers.opening import open_source
from shimstudio.readers.layouts import ports
from shimstudio.readers.options import LoadOptions
from tests.support import exports, files, made_up, segmentations
from tests.support.exports import MAPS, MASK, SHAPE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COUNTS = np.arange(MASK.size, dtype=np.int16).reshape(SHAPE) - 200


@pytest.fixture
def maps(tmp_path):
    return files.nifti(tmp_path / "m.nii", MAPS)


def said(dataset):
    return " ".join(dataset.warnings)


@pytest.mark.parametrize("write", [files.mat5, files.npz, files.hdf5])
@pytest.mark.parametrize(("unit", "hertz"), [("rad/s", 0.5 / np.pi), ("nT", HZ_PER_TESLA / 1e9)])
def test_a_unit_in_a_text_beside_the_array(tmp_path, maps, write, unit, hertz):
    path = write(tmp_path / "b0.npz", b0map=COUNTS, b0_unit=unit)
    np.testing.assert_allclose(load(maps, b0=path).b0, COUNTS * hertz, rtol=1e-6)


@pytest.mark.parametrize("unit", ["gauss", "rad/ms"])
def test_an_unknown_unit_of_b0_is_a_question(tmp_path, maps, unit):
    path = files.nifti(tmp_path / "b0.nii", COUNTS)
    files.sidecar(path, Units=unit)
    with pytest.raises(AmbiguousInputError, match=f"'{unit}'"):
        load(maps, b0=path)


def test_radians_are_a_phase_and_no_frequency(tmp_path, maps):
    path = files.nifti(tmp_path / "b0.nii", COUNTS / 100)
    files.sidecar(path, Units="rad", EchoTime1=0.004, EchoTime2=0.005)
    np.testing.assert_allclose(load(maps, b0=path).b0, COUNTS / 100 / (2 * np.pi * 1e-3), rtol=1e-5)


def test_the_unit_of_a_phase(tmp_path):
    parts = {"b1_mag": np.abs(MAPS), "b1_phase": 1e3 * np.angle(MAPS), "mask": MASK}
    read = load(files.npz(tmp_path / "a.npz", **parts, b1_phase_unit="mrad"))
    np.testing.assert_allclose(read.maps.data, MAPS, rtol=1e-4)
    parts["b1_phase"] = np.angle(MAPS) / (2 * np.pi)
    with pytest.raises(AmbiguousInputError, match="'cycles'"):
        load(files.npz(tmp_path / "b.npz", **parts, b1_phase_unit="cycles"))


def test_a_sidecars_values_that_cannot_be_used_are_named(maps):
    files.sidecar(maps, Units="mT/A", MagneticFieldStrength=70000)
    assert "'mT/A'" in said(load(maps)) and "MagneticFieldStrength of 70000" in said(load(maps))
    files.sidecar(maps, Units="nT / v")
    assert load(maps).maps.unit == "nT/V"


def test_packed_hdf5_values(tmp_path):
    with h5py.File(tmp_path / "b0.h5", "w") as file:
        file["b0"] = COUNTS
        file["b0"].attrs.update(scale_factor=0.25, add_offset=3.0, _FillValue=-200)
    (variable,) = open_source(tmp_path / "b0.h5").variables
    np.testing.assert_array_equal(variable.read(), np.where(COUNTS == -200, np.nan, 0.25 * COUNTS + 3))


def test_nrrd_quantisation_and_units(tmp_path):
    path = tmp_path / "b.nrrd"
    header = "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 3 1 1\nencoding: raw\nold min: -100\nold max: 410\n"
    header += 'sample units: Hz\nspacings: 0.2 0.3 0.4\nunits: "cm" "cm" "cm"\n\n'
    path.write_bytes(header.encode() + bytes([0, 50, 255]))
    opened = open_source(path)
    assert opened.variables[0].read().ravel().tolist() == [-100, 0, 410]
    assert (opened.variables[0].unit, opened.voxel_size.tolist()) == ("Hz", [2, 3, 4])
    segmentations.nrrd_file(path, COUNTS)
    path.write_bytes(path.read_bytes().replace(b"left-posterior-superior", b"scanner-xyz"))
    assert "scanner-xyz" in open_source(path).warnings[0]


def test_metaimage_intensities_and_units(tmp_path):
    path = segmentations.metaimage(tmp_path / "b.mha", COUNTS)
    keys = b"DistanceUnits = cm\nElementToIntensityFunctionSlope = 2\nElementToIntensityFunctionOffset = -1\n"
    path.write_bytes(path.read_bytes().replace(b"DimSize", keys + b"DimSize"))
    opened = open_source(path)
    np.testing.assert_array_equal(opened.variables[0].read(), 2 * COUNTS - 1)
    np.testing.assert_allclose(opened.affine[:3], 10 * made_up.FLIPPED[:3])


@pytest.mark.parametrize("name", ["list_of_voxels.raw", "LISTER.raw", "50%done.raw"])
def test_a_data_file_may_have_any_name(tmp_path, maps, name):
    path = segmentations.metaimage(tmp_path / "mask.mhd", MASK.astype(np.uint8))
    (tmp_path / "my voxels.raw").rename(tmp_path / name)
    header = path.read_text()
    path.write_text(header.replace("my voxels.raw", name))
    np.testing.assert_array_equal(load(maps, mask=path).roi, MASK)
    for several in ("LIST", "LIST 2D", "slice%03d.raw 1 3 1"):
        path.write_text(header.replace("my voxels.raw", several))
        with pytest.raises(InputError, match="several files"):
            load(maps, mask=path)


@pytest.mark.parametrize(("node", "unit"), [("Mesh line y", "ft"), ("H-Field", "mA/m")])
def test_cst_units(tmp_path, node, unit):
    path = exports.cst(tmp_path / "port1", MAPS[..., 0])
    with h5py.File(path, "r+") as file:
        file[node].attrs["unit"] = unit
    with pytest.raises(InputError, match=unit):
        load(path)


def test_hfss_headings_and_decimal_commas(tmp_path):
    path = exports.hfss(tmp_path / "port1", MAPS[..., 0])
    text = path.read_text()
    path.write_text(text.replace(".", ","))
    np.testing.assert_allclose(load(path).maps.data[..., 0], 1e-9 * MAPS[..., 0], rtol=1e-4)
    for old, new, cause in (("X, Y, Z", "Rho, Phi, Z", "Phi"), ("Max:", 'Unit: "ft" Max:', "ft")):
        path.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=cause):
            load(path)


def test_a_second_snapshot_is_named(tmp_path):
    axes = {f"Axis{axis}": along / 1e3 for axis, along in enumerate(exports.AXES)}
    field = MAPS[..., :3].reshape(-1, 3)
    assert "Snapshot1" in said(
        load(files.mat5(tmp_path / "B1.mat", Snapshot0=field, Snapshot1=field, **axes))
    )


def test_limits_and_matrices_that_cannot_be_used_are_named(tmp_path, maps):
    assert "UCoilLimit" in said(load(exports.scanner_folder(tmp_path, volts=-1) / "AdjDataUser.mat"))
    stack = made_up.dataset(SHAPE, 4, sar=True).sar.matrices[:5]
    assert "QG (3×3" in said(load(maps, vops=files.mat5(tmp_path / "q.mat", VOP=stack, QG=np.eye(3))))
    path = files.mat5(tmp_path / "z.mat", ZZ=stack, ZZtype=np.full(5, 6), GlobalSARLimit=np.array([2.0, 4]))
    assert "GlobalSARLimit" in said(load(maps, vops=path))


def test_a_rescaled_rfmap_is_named(tmp_path):
    counts = np.full((4, 5, 1, 2), 900)
    files.rfmap_dicom(tmp_path / "s", counts, counts)
    assert "RescaleSlope" not in said(load(tmp_path / "s"))
    path = next((tmp_path / "s").iterdir())
    image = pydicom.dcmread(path)
    image.RescaleSlope = 2
    image.save_as(path)
    assert "RescaleSlope" in said(load(tmp_path / "s"))


@pytest.mark.parametrize(("rotation", "direction"), [("plus", -1), ("minus", 1)])
def test_the_advised_rotation_is_the_field_that_tips_spins(tmp_path, rotation, direction):
    """dM/dt = M × B in the laboratory frame, with B0 of 1 along ±z and an elliptical field on resonance."""
    bx, by, seconds = 0.006, -0.002j, 40 * np.pi

    def turning(time, spin):
        return np.cross(spin, [(bx * np.exp(1j * time)).real, (by * np.exp(1j * time)).real, direction])

    end = solve_ivp(turning, (0, seconds), [0, 0, 1], rtol=1e-7, atol=1e-9).y[:, -1]
    b1 = ports.rotating(bx, by, LoadOptions(rotation=rotation))
    assert np.arccos(end[2]) == pytest.approx(abs(b1) * seconds, rel=0.01)
    notes = " ".join(load(exports.cst(tmp_path / "port1", MAPS[..., 0])).notes)
    assert "For B0 along +z, set --rotation to minus" in notes
