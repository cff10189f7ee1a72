import nibabel
import numpy as np
import pytest

from shimstudio import InputError
from shimstudio.readers.tissue_files import read_body
from shimstudio.readers.tissue_table import read_tissue_table
from shimstudio.simulate.tissues import Tissue

HEADING = "label,permittivity,conductivity,density\n"
TABLE = HEADING + "1,52,0.55,1040\n7,13.4,0.082,1900\n"
WANTED = {1: Tissue(52, 0.55, 1040), 7: Tissue(13.4, 0.082, 1900)}


def table(folder, text=TABLE, encoding="utf-8"):
    (folder / "tissues.csv").write_bytes(text.encode(encoding))
    return folder / "tissues.csv"


def volume(folder, values=None, affine=None):
    if values is None:
        values = np.pad(np.pad(np.ones((8, 9, 10)), 1, constant_values=7), 2)
    affine = np.diag([4.0, 4, 4, 1]) if affine is None else affine
    nibabel.save(nibabel.Nifti1Image(np.float32(values), affine), folder / "labels.nii")
    return folder / "labels.nii"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE.replace("\n", "\r\n"), "utf-8-sig"),
        ("Tissues, by label at 7 T\n" + TABLE.replace("1040", "1\u202f040"), "utf-8"),
        (TABLE.replace(",", "\t"), "utf-16"),
        ("sep=;\n" + TABLE.replace(",", ";").replace(".", ","), "cp1252"),
        ("# 298 MHz\n\n" + TABLE.replace(",", ", ").replace("\n", ",,\n") + ",,,\n", "utf-8"),
        (
            "Name,Density (kg/m³),Conductivity [S/m],Relative permittivity,Label\n"
            '"Brain, mean",1040,0.55,52,1\nBone,1900,0.082,13.4,7.0',
            "cp1252",
        ),
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    assert read_tissue_table(table(tmp_path, text, encoding)) == WANTED


def test_susceptibility_is_optional(tmp_path):
    text = HEADING.replace("\n", ",susceptibility\n") + "1,52,0.55,1040,\n2,13,0.1,1900,-11.3\n"
    assert [each.susceptibility for each in read_tissue_table(table(tmp_path, text)).values()] == [
        -9.04,
        -11.3,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\n", "no column for label"),
        ("1,52,0.55,1040\n", "first line must name"),
        ("label,permittivity,conductivity\n1,52,0.55\n", "no column for density"),
        (TABLE.replace("conductivity", "conductivity (mS/m)"), "Give conductivity in S/m"),
        (TABLE.replace("density", "density,conductivity"), "two columns"),
        (TABLE.replace("1040", "1.04"), "Line 2 .* kg/m³"),
        (TABLE.replace("0.55", "0,55"), "more cells"),
        (TABLE.replace("0.55", "-0.55"), "as its conductivity"),
        (TABLE.replace("0.55", "nan"), "as its conductivity"),
        (TABLE.replace("52", "4.6e-10"), "as its permittivity"),
        (TABLE.replace(",1900", ""), "Line 3 .* as its density"),
        (TABLE.replace("7,", "1,"), "label 1 other values"),
        (TABLE.replace("7,", "1.5,"), "whole numbers"),
        (HEADING + "1,52,0.55,1040\n", "no row for label 7 of labels.nii"),
        (HEADING + "1,52,0,1040\n7,13,0,1900\n", "No tissue .* conducts"),
        (HEADING + "1,1,0,1000\n7,1,0,1.2\n", "only air"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_body(volume(tmp_path), table(tmp_path, text))


def test_labels_get_their_tissues_and_keep_their_place(tmp_path):
    affine = np.array([[0, -4.0, 0, 30], [3, 0, 0, -20], [0, 0, 5, 7], [0, 0, 0, 1]])
    body, warnings = read_body(volume(tmp_path, affine=affine), table(tmp_path))
    assert [body.tissues[body.labels[n, n, n]] for n in (2, 3)] == [WANTED[7], WANTED[1]]
    assert body.tissues[body.labels[0, 0, 0]].is_gas
    np.testing.assert_allclose(body.grid.affine, affine)
    assert body.extent.tolist() == [30, 44, 60]
    assert not warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"affine": np.diag([0.004, 0.004, 0.004, 1])}, "measures 0.04 × 0.044 × 0.048 mm"),
        ({"affine": np.diag([4000, 4000, 4000, 1])}, "Check its voxel size"),
        ({"affine": np.diag([2, 2, 2, 1])}, "weighs 15 g"),
        ({"affine": np.diag([4.0, 4, 4, 1]) + np.eye(4, k=1)}, "right angles"),
        ({"values": np.random.default_rng(0).random((9, 9, 9))}, "looks like an image"),
        ({"values": np.ones((30, 30))}, "one 3-D volume"),
        ({"values": np.ones((9, 9, 9, 2))}, "one 3-D volume"),
        ({"values": np.zeros((9, 9, 9))}, "only air"),
    ],
)
def test_bad_labels_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_body(volume(tmp_path, **changes), table(tmp_path))


def test_labels_without_a_size_are_refused(tmp_path):
    np.save(tmp_path / "labels.npy", np.ones((9, 9, 9)))
    with pytest.raises(InputError, match="no voxel size"):
        read_body(tmp_path / "labels.npy", table(tmp_path))


@pytest.mark.parametrize(("stated", "size"), [({}, 8), ({"voxel_size_mm": np.array([5.0, 5, 5])}, 5)])
def test_labels_without_an_affine_take_their_own_size_or_the_given_one(tmp_path, stated, size):
    np.savez(tmp_path / "labels.npz", labels=np.ones((9, 9, 9)), **stated)
    body, (warning,) = read_body(tmp_path / "labels.npz", table(tmp_path), voxel_size=8)
    assert body.extent.tolist() == [9 * size] * 3
    assert f"voxels of {size} × {size} × {size} mm" in warning
