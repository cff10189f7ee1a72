"""The one tokeniser and parser of numbers, and each kind of table that is read through them."""

import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shimstudio import InputError
from shimstudio._base.errors import AmbiguousInputError
from shimstudio.readers.cohort_table import read_rows
from shimstudio.readers.shapes import read_shape
from shimstudio.readers.tables import tokeniser
from shimstudio.readers.tables.numbers import AmbiguousNumberError, NumberStyle
from shimstudio.readers.tissue_table import read_tissue_table
from shimstudio.readers.weights_reader import parse_shims, parse_weights, read_weights
from shimstudio.simulate.tissues import Tissue
from tests.support import files


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_bytes(text.encode())
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize(
    ("cell", "others", "value"),
    [
        ("1,500", ["0,25"], 1.5),
        ("1,500", ["2,047.5"], 1500),
        ("1,500", ["1,234,567"], 1500),
        ("1,500", ["90,000"], 1.5),
        ("1.500", ["250"], 1.5),
        ("1.500", ["2.047,5"], 1500),
        ("−1\u202f500,25", [], -1500.25),
        ("1'500.25", [], 1500.25),
        ("1,500e2", [], 150),
        ("1.5D-1", [], 0.15),
        ("\uff11\uff0e\uff15", [], 1.5),
        *((cell, [], None) for cell in ("1,50,0", "1_000", "nan", "10²", "", ".", "(5)", "5-")),
    ],
)
def test_a_number_is_read_as_its_table_writes_numbers(cell, others, value):
    assert NumberStyle.of([cell, *others]).parse(cell) == value


@pytest.mark.parametrize(("cell", "other"), [("1,500", "250"), ("1,500", "0.5"), ("1.500", "0,5")])
def test_two_readings_are_refused_unless_a_range_leaves_one(cell, other):
    style = NumberStyle.of([cell, other])
    with pytest.raises(AmbiguousNumberError, match=r"may be 1\.5 or 1500"):
        style.parse(cell)
    assert (style.parse(cell, highest=10), style.parse(cell, lowest=10)) == (1.5, 1500)


@given(
    values=st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=6),
    decimals=st.sampled_from([1, 2, 3, 4]),
    marks=st.sampled_from([(",", "."), (".", ","), ("", "."), ("", ","), ("'", "."), ("\xa0", ",")]),
)
def test_numbers_of_any_locale_read_back(values, decimals, marks):
    locale = str.maketrans(dict(zip(",.", marks, strict=True)))
    cells = [f"{value:,.{decimals}f}".translate(locale) for value in values]
    assert list(map(NumberStyle.of(cells).parse, cells)) == [round(value, decimals) for value in values]


@given(
    rows=st.lists(
        st.lists(st.text('a ,;|\t\n"#', max_size=6).map("a{}z".format), min_size=1, max_size=4), max_size=4
    ),
    separator=st.sampled_from(tokeniser.DELIMITERS),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_cells_that_the_csv_module_quotes_read_back(rows, separator, ending):
    written = io.StringIO()
    csv.writer(written, delimiter=separator, lineterminator=ending, quoting=csv.QUOTE_ALL).writerows(rows)
    lines = tokeniser.lines_of(written.getvalue(), "t")
    assert [tokeniser.split(line.text, separator) for line in lines] == rows


TABLES = {
    "weights": (
        [["amplitude", "phase (deg)"], [1234.5, 0], [1500, -90.25]],
        lambda path: read_weights(path, 2).round(6).tolist(),
        np.round([1234.5, 1500 * np.exp(-1j * np.radians(90.25))], 6).tolist(),
    ),
    "shape": ([["amplitude"], [1234.5], [1500], [-0.25]], read_shape, (1234.5, 1500, -0.25)),
    "tissues": (
        [["label", "permittivity", "conductivity", "density"], [1, 52.5, 0.5, 1040], [2, 13, 0.082, 1900]],
        read_tissue_table,
        {1: Tissue(52.5, 0.5, 1040), 2: Tissue(13, 0.082, 1900)},
    ),
    "cohort": (
        [["maps", "voxel_size"], ["a.nii", 1.125], ["b.nii", 2]],
        lambda path: [(row.cells["maps"], row.options()) for row in read_rows(path)[0]],
        [("a.nii", {"voxel_size": 1.125}), ("b.nii", {"voxel_size": 2})],
    ),
}


def spelled(rows, separator=",", number="{:g}".format):
    written = io.StringIO()
    cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    csv.writer(written, delimiter=separator, lineterminator="\n").writerows(cells)
    return written.getvalue()


SPELLINGS = {
    "thousands": lambda rows: spelled(rows, ",", "{:,g}".format),
    "German": lambda rows: spelled(rows, ";", lambda n: f"{n:,g}".translate(str.maketrans(",.", ".,"))),
    "title": lambda rows: "sep=;\nOur table, version 2\n2024-03-01\n\n" + spelled(rows, ";"),
    "stray quote in a title": lambda rows: '"Draft of the table\n' + spelled(rows),
    "heading as a comment": lambda rows: "# " + spelled(rows, "\t") + "# The end, for now\n",
    "old Mac": lambda rows: spelled(rows).replace("\n", "\r"),
    "code fence": lambda rows: "```csv\n" + spelled(rows) + "```\n",
    "aligned": lambda rows: "".join("".join(f"{cell:<16}" for cell in row) + "\n" for row in rows),
    "pandas": lambda rows: spelled([["" if n < 0 else n, *row] for n, row in enumerate(rows, -1)]),
    "remarks": lambda rows: spelled([[*row, "a; b" if n else "note"] for n, row in enumerate(rows)]),
}


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_kind_of_table_in_each_spelling(saved, kind, spelling):
    rows, read, wanted = TABLES[kind]
    assert read(saved(SPELLINGS[spelling](rows))) == wanted


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#NV", "#¡VALOR!"])
def test_a_formulas_error_is_neither_a_comment_nor_an_empty_cell(saved, kind, error):
    (heading, first, *rest), read, _ = TABLES[kind]
    path = saved(spelled([heading, [error, *first[1:]], *rest]))
    with pytest.raises(InputError, match=error):
        read_rows(path)[0][0].maps() if kind == "cohort" else read(path)


@pytest.mark.parametrize(
    ("text", "samples"),
    [
        ("amp,phase\n0,0\n1,0\n2,0\n1,180\n", (0, 1, 2, -1)),
        ("magnitude phase_rad\n0.5 3.1416\n2 0\n", (-0.5, 2)),
        ("real;imag\n0,5;0\n2;0\n", (0.5, 2)),
        ("amplitude\n12,5\n13,75\n", (12.5, 13.75)),
        ("minimum phase\n0.5\n2\n", (0.5, 2)),
        ("0.5, 2, 0.25", (0.5, 2, 0.25)),
        ('Our sinc\n""\n0.5\n2\n""\n', (0.5, 2)),
    ],
)
def test_a_shapes_columns_are_applied(saved, text, samples):
    assert read_shape(saved(text)) == pytest.approx(samples)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('0\n250\n"1,500"\n250\n', "Line 3 .* may be 1.5 or 1500"),
        ("0,0\n1,0\n1,0\n1,180\n", "two columns"),
        ("0.1\n0.5\n#N/A\n0.5\n", "Line 3"),
        ('0.1\n""\n0.5\n', "Line 2"),
        ("about 0.1\n0.5\n1\n", "Line 1 .* a title or a sample"),
        ("amp,phase\n1,5\n1,7\n1,9\n", "degrees or in radians"),
        ("time (us),amp\n0,1\n10,2\n", "'time .us.' .* --duration"),
        ("amplitude (dB)\n3\n6\n", "'amplitude .dB.'"),
        ("amp,scale\n1,2\n1,3\n", "'scale'"),
    ],
)
def test_a_shape_is_refused_by_line_or_column(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_shape(saved(text))


TISSUES = "label,permittivity,conductivity,density,{}\n1,50,0.6,1000,{}\n"


@pytest.mark.parametrize("heading", ["susceptibility_ppm", "Magnetic susceptibility in ppm", "chi [ppm]"])
def test_susceptibility_under_any_of_its_headings(saved, heading):
    assert read_tissue_table(saved(TISSUES.format(heading, -4))) == {1: Tissue(50, 0.6, 1000, -4)}


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        ("susceptibility_ppb", "'susceptibility_ppb'. Give susceptibility in ppm"),
        ("suceptibility", "Head that column susceptibility"),
        ("susc", "Head that column susceptibility"),
        ("permeability", "permeability other than 1"),
        ("sigma_128MHz", "two columns of conductivity"),
    ],
)
def test_a_column_of_tissues_that_cannot_be_applied(saved, heading, cause):
    with pytest.raises(InputError, match=cause):
        read_tissue_table(saved(TISSUES.format(heading, 4)))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (TISSUES.format("Thermal conductivity", 0.5), "Not used in t.csv: Thermal conductivity."),
        ("Grey gel   \t1\t5.0000e+01\t1\t6.0000e-01\t1.0000e+03\n", "has no heading"),
        (TISSUES.format("T1\n,,S/m,kg/m3,ms", 900), "Not used in t.csv: T1."),
    ],
)
def test_what_was_assumed_of_tissues_is_said(saved, text, warning):
    warnings = []
    assert read_tissue_table(saved(text), warnings) == {1: Tissue(50, 0.6, 1000)}
    assert warning in warnings[0]


def test_a_cohorts_columns_are_applied_refused_or_named(saved):
    (row,), (warning,) = read_rows(saved("Maps,Mask file,B0 map,VoxelSize [mm],age\na,m,b,2,40\n"))
    assert set(row.options()) == {"mask", "b0", "voxel_size"}
    assert "'age'" in warning
    for heading, meant in (("masks", "mask"), ("voxel_size (cm)", "voxel_size, in mm"), ("b0_hz", "b0")):
        with pytest.raises(InputError, match=f"cannot be applied. If you mean {meant}"):
            read_rows(saved(f"maps,{heading}\na,2\n"))


@pytest.mark.parametrize(
    "text",
    [
        "amp,phase_deg,{}\n1,0,2\n1,90,3",
        "amp1,phase_deg1,amp2,phase_deg2,{}\n1,0,1,90,2",
        "amp,1,1\nphase_deg,0,90\n{},2,3",
        '{{"amp": [1, 1], "phase_deg": [0, 90], "{}": [2, 3]}}',
        '[{{"amp": 1, "phase_deg": 0, "{0}": 2}}, {{"amp": 1, "phase_deg": 90, "{0}": 3}}]',
    ],
)
@pytest.mark.parametrize("heading", ["Scale", "polarity", "Channel off"])
def test_a_column_that_bears_on_weights_is_a_question(text, heading):
    with pytest.raises(AmbiguousInputError, match=f"(?i)“{heading}” may change the weights"):
        parse_weights(text.format(heading), 2)
    np.testing.assert_allclose(parse_weights(text.format(heading), 2, layout="amplitude-degrees"), [1, 1j])


@pytest.mark.parametrize(
    "text",
    [
        "amp,1,1\nphase_deg,0,90\nEnabled,no,yes",
        "Active,amp,phase_deg,Enabled\n1,1,0,0\n1,1,90,1",
        '{"amp": [1, 1], "phase_deg": [0, 90], "enabled": [0, 1]}',
        '{"amp": [0, 1], "phase": [0, 0.25], "phase_unit": "turns"}',
        '{"amp": [-200, 0], "phase": [0, 90], "units": {"amp": "dB"}}',
    ],
)
def test_switches_and_stated_units_are_applied(text):
    np.testing.assert_allclose(parse_weights(text, 2), [0, 1j], atol=1e-9)


def test_other_columns_of_weights_are_named_or_refused(tmp_path):
    shims = parse_shims("amp,phase_deg,MHz,Note\n1,0,298,a\n1,90,298,b", 2, None, None, "t")
    assert "Not used: MHz, Note." in shims.notes
    with pytest.raises(InputError, match="does not give amp once for each of 3 channels"):
        parse_weights("amp1,amp2,phase1,phase2,phase3\n1,2,0,90,180", 3)
    with pytest.raises(InputError, match="'Enabled'"):
        parse_weights("Channel,Weight,Enabled\n1,1+0j,0\n2,0+1j,1", 2)
    with pytest.raises(AmbiguousInputError, match="amplitude in W"):
        parse_weights(json.dumps({"amp": [1, 4], "phase": [0, 90], "unit": "W"}), 2)
    path = files.mat5(tmp_path / "w.mat", w=np.array([1, 1j]), scale=np.array([2.0, 3]))
    with pytest.raises(InputError, match=r"scale in w\.mat may change the weights"):
        read_weights(path, 2)
    np.testing.assert_allclose(read_weights(path, 2, var="w"), [1, 1j])


def test_a_table_of_modes_is_read_like_any_other():
    text = "Our modes\nChannel;Mode;Phase (°);mag;line scale\n2;2;90;0,8;5\n1;2;0;0,6;5\n1;1;0;1;2\n2;1;0;0;2"
    np.testing.assert_allclose(parse_weights(text, 2), [[2, 0], [3, 4j]], atol=1e-12)
    with pytest.raises(InputError, match="holds 1 weights"):
        parse_weights(text.rpartition("\n")[0], 2)
