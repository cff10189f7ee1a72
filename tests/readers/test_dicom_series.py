import numpy as np
import pydicom
import pytest

from shimstudio import InputError, load
from shimstudio._base.errors import AmbiguousInputError
from shimstudio.fields.geometry import Grid
from shimstudio.readers.underlays import read_underlay
from tests.support import dicom_files, files, made_up
from tests.support.dicom_files import AFFINE

SHAPE = (12, 16, 3)
GRID, IMAGE = Grid(SHAPE, AFFINE), np.arange(576).reshape(SHAPE)
HERTZ = np.linspace(20, 150, 576).reshape(SHAPE)
COUNTS = np.rint(2048 + 4096 * HERTZ * 2.46e-3)
PHASE = {"ImageType": ["ORIGINAL", "PRIMARY", "P", "ND"], "EchoTime": 7.38, "Manufacturer": "SIEMENS"}
RESCALED = {"RescaleSlope": 2, "RescaleIntercept": -4096}
PROTOCOL = b"lContrasts\t = \t2\nalTE[0]\t = \t4920\nalTE[1]\t = \t7380\nalTE[2]\t = \t9000\n"


@pytest.fixture
def maps(tmp_path):
    return files.nifti(tmp_path / "m.nii", made_up.maps(SHAPE, 4), AFFINE)


def magnitudes(folder):
    for prefix, time in (("B", 4.92), ("A", 7.38)):
        dicom_files.series(
            folder, IMAGE * (time < 5), 4, prefix, ImageType=["ORIGINAL", "PRIMARY", "M"], EchoTime=time
        )
    return folder


def test_only_the_standard_position_places_an_enhanced_frame(tmp_path):
    underlay, warnings = read_underlay(dicom_files.enhanced(tmp_path, [IMAGE]), GRID)
    np.testing.assert_allclose(underlay.grid.affine, AFFINE, atol=1e-6)
    np.testing.assert_array_equal(underlay.values, IMAGE)
    assert not warnings


@pytest.mark.parametrize(
    "write", [magnitudes, lambda folder: dicom_files.enhanced(folder, [IMAGE, 0 * IMAGE])]
)
def test_a_second_volume_is_mentioned(tmp_path, write):
    underlay, warnings = read_underlay(write(tmp_path), GRID)
    np.testing.assert_array_equal(underlay.values, IMAGE)
    assert "holds 2 volumes; the first is shown" in warnings[0]


@pytest.mark.parametrize("given", ["", "DICOMDIR", "DICOM"])
def test_an_export_opens_from_its_root(tmp_path, given):
    dicom_files.series(tmp_path / "DICOM" / "PA1" / "ST1" / "SE1", IMAGE)
    dicom_files.index(tmp_path)
    np.testing.assert_array_equal(read_underlay(tmp_path / given, GRID)[0].values, IMAGE)
    dicom_files.series(tmp_path / "DICOM" / "PA1" / "ST1" / "SE2", 2 * IMAGE, 2, SeriesDescription="t2")
    with pytest.raises(AmbiguousInputError, match="1, 2 t2"):
        read_underlay(tmp_path / given, GRID)
    np.testing.assert_array_equal(read_underlay(tmp_path / given, GRID, "2 t2")[0].values, 2 * IMAGE)


def test_maps_open_from_an_export(tmp_path):
    counts = np.full((4, 5, 1, 2), 900)
    (tmp_path / "DICOM" / "PA1").mkdir(parents=True)
    files.rfmap_dicom(tmp_path / "DICOM" / "PA1" / "SE7", counts, counts)
    assert load(dicom_files.index(tmp_path)).maps.channels == 2


def test_monochrome1_is_inverted(tmp_path):
    folder = dicom_files.series(tmp_path, 4095 - IMAGE, photometric="MONOCHROME1")
    np.testing.assert_array_equal(read_underlay(folder, GRID)[0].values, IMAGE)


def test_a_mosaic_is_called_one(tmp_path):
    tags = {"ImageType": ["ORIGINAL", "PRIMARY", "M", "MOSAIC"], "ImageComments": "flip angle map"}
    folder = dicom_files.series(tmp_path, IMAGE, **tags)
    for read in (lambda: read_underlay(folder, GRID), lambda: load(folder)):
        with pytest.raises(InputError, match=r"mosaic.*dcm2niix"):
            read()


@pytest.mark.parametrize("scale", [{}, RESCALED])
@pytest.mark.parametrize("echoes", ["protocol", "same folder", "folder beside", "export"])
def test_a_phase_difference_gives_hertz(tmp_path, maps, scale, echoes):
    protocol = PROTOCOL if echoes == "protocol" else b""
    given = dicom_files.series(tmp_path / "exam" / "5", COUNTS, 5, protocol=protocol, **PHASE, **scale)
    if echoes != "protocol":
        magnitudes(given if echoes == "same folder" else tmp_path / "exam" / "4")
    if echoes == "export":
        given = dicom_files.index(tmp_path / "exam")
    for path, series in ((given, None), (given, "5"), (tmp_path / "exam" / "5" / "IM5_1", None)):
        read = load(maps, b0=path, b0_var=series)
        np.testing.assert_allclose(read.b0, HERTZ, atol=0.06)
        assert any("wraps at ±203 Hz" in warning for warning in read.warnings)


def test_what_gives_no_b0_is_refused(tmp_path, maps):
    with pytest.raises(InputError, match="calls it a magnitude image"):
        load(maps, b0=magnitudes(tmp_path / "a" / "4"))
    folder = dicom_files.series(tmp_path / "b" / "5", COUNTS, 5, **PHASE)
    with pytest.raises(InputError, match="Put the magnitude series"):
        load(maps, b0=folder)
    dicom_files.series(folder, COUNTS, 5, "E", protocol=PROTOCOL, **PHASE | {"EchoTime": 4.92})
    with pytest.raises(InputError, match="single echoes"):
        load(maps, b0=folder)


FIELD = np.rint(HERTZ - 90)
IN_HERTZ = {"RescaleSlope": 0.5, "RescaleIntercept": -500}
MAPPING = dicom_files.item(
    RealWorldValueSlope=0.5,
    RealWorldValueIntercept=-500,
    MeasurementUnitsCodeSequence=[dicom_files.item(CodeValue="Hz")],
)


def philips(folder, kind, values, prefix, **tags):
    tags |= {"Manufacturer": "Philips", "SeriesDescription": "B0 map Hz"}
    return dicom_files.series(folder, values, 3, prefix, ImageType=["ORIGINAL", "PRIMARY", *kind], **tags)


@pytest.mark.parametrize(
    ("kind", "tags"),
    [
        (["R_FFE", "R", "FFE"], IN_HERTZ),
        (["B0 MAP", "B0", "UNSPECIFIED"], IN_HERTZ | {"RescaleType": "normalized"}),
        (["T1"], {"ComplexImageComponent": "REAL", "RealWorldValueMappingSequence": [MAPPING]}),
    ],
)
def test_a_philips_series_gives_its_field_and_not_its_magnitudes(tmp_path, maps, kind, tags):
    folder = philips(tmp_path / "exam", ["M_FFE", "M", "FFE"], IMAGE, "A")
    with pytest.raises(InputError, match="calls it a magnitude image"):
        load(maps, b0=folder)
    philips(folder, kind, 2 * (FIELD + 500), "B", **tags)
    dicom_files.series(folder, IMAGE, 9, ImageType=["ORIGINAL", "PRIMARY", "M"])
    for given in (folder, folder / "A3_0"):
        read = load(maps, b0=given)
        np.testing.assert_array_equal(read.b0, FIELD)
        assert not [warning for warning in read.warnings if "volumes" in warning or "unit" in warning]


def test_each_frame_of_an_enhanced_philips_series_has_its_own_kind_and_scale(tmp_path, maps):
    path = dicom_files.enhanced(tmp_path / "exam", [IMAGE, 2 * (FIELD + 500)]) / "image.dcm"
    image = pydicom.dcmread(path)
    image.Manufacturer, image.ComplexImageComponent = "Philips Medical Systems", "MIXED"
    for number, frame in enumerate(image.PerFrameFunctionalGroupsSequence):
        part, scale = ("MAGNITUDE", {"RescaleSlope": 3}) if number < SHAPE[2] else ("REAL", IN_HERTZ)
        frame.MRImageFrameTypeSequence = [dicom_files.item(ComplexImageComponent=part)]
        frame.PixelValueTransformationSequence = [dicom_files.item(**scale)]
    image.save_as(path)
    np.testing.assert_array_equal(load(maps, b0=path).b0, FIELD)


def test_a_complex_image_and_a_lookup_table_are_refused(tmp_path, maps):
    philips(tmp_path / "a", ["R"], IMAGE, "A")
    with pytest.raises(InputError, match="real and imaginary parts"):
        load(maps, b0=philips(tmp_path / "a", ["I"], IMAGE, "B"))
    table = [dicom_files.item(ModalityLUTType="US")]
    with pytest.raises(InputError, match="lookup table"):
        load(maps, b0=philips(tmp_path / "b", ["R"], IMAGE, "A", ModalityLUTSequence=table))
