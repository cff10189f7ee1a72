"""Properties of the parsers, by Hypothesis: what is written reads back, and any damage is read or refused."""

import csv
import re
import warnings

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from shimstudio import InputError, design_ktpoints, design_shim, evaluate, export, load
from shimstudio._base.site import Site
from shimstudio.fields.geometry import Grid
from shimstudio.project.site_files import read_site, write_site
from shimstudio.readers.cohort_table import read_rows
from shimstudio.readers.shapes import read_shape
from shimstudio.readers.tissue_table import read_tissue_table
from shimstudio.readers.underlays import read_underlay
from shimstudio.readers.weights_reader import parse_weights, read_weights
from tests.support import dicom_files, files, made_up, segmentations, sequences, weight_layouts

SMALL = made_up.dataset((7, 9, 3), 4, b0=True, sar=True)
ODD_WORDS = ["", "0", "-1", "1", "2", "0.5", "1e-300", "1e38", "1e308", "-1e308", "nan", "inf", "65536"]
ODD_WORDS += ["9" * 20, "null", "true"]
ODD_WORDS += [*" \n\t\r\0,;:=#\"'[]{}()|\\/é°", "[]", "{}", '""', "1,5", "1+2j"]
TEXTS = {
    "site.toml": 'tr = 50\nshape = "sinc"\nmax_watts = 8\nscanner_limits = true\nvoxel_size = [1, 2, 3]\n',
    "shape.txt": "# A shape\n0.1\n0.5\n1\n0.5\n-0.1\n",
    "tissues.csv": "label,name,permittivity,conductivity,density\n1,Brain,52,0.55,1040\n2,Sinus,1,0,1.2\n",
    "cohort.csv": "maps,name,role,slice,voxel_size\nmaps.nii,a,design,1,\nmaps.nii,b,test,2,5\n",
    "weights.csv": "Channel,Power (W),Phase (deg)\n1,4,10\n2,1,55\n3,2,262\n4,0.5,170\n",
}
PLAYED = [f"{kind}.{ending}" for kind in ("pulse", "shim") for ending in ("seq", "ini", "json", "npz", "mat")]
PLAYED += ["RF_SHIMS.seq", "MRzero.seq"]
MASKS = {"m.nrrd": segmentations.nrrd_file, "m.mha": segmentations.metaimage, "m.mgz": segmentations.mgz}


def write_sample(path):
    """A sound file of the kind that its name says, and what reads it."""
    maps = files.nifti(path.with_name("maps.nii"), SMALL.maps.data)
    if path.name in TEXTS:
        path.write_text(TEXTS[path.name])
        readers = {"site": read_site, "shape": read_shape, "tissues": read_tissue_table, "cohort": load}
        return readers.get(path.stem, lambda path: read_weights(path, 4))
    if path.name in MASKS:
        MASKS[path.name](path, SMALL.roi.astype(np.uint8))
        return lambda path: load(maps, mask=path)
    if path.name == "image.dcm":
        dicom_files.enhanced(path.parent, [np.full((6, 7, 3), 90)])
        grid = Grid((6, 7, 3), dicom_files.AFFINE)
        return lambda path: read_underlay(path, grid)
    if path.stem in ("RF_SHIMS", "MRzero"):
        sequences.shimmed_blocks(path, path.stem, [np.array([1, 0.5j, -0.3, 0.2])])
    else:
        export(path, (design_ktpoints if path.stem == "pulse" else design_shim)(SMALL, "cp"), SMALL)
    return lambda path: evaluate(SMALL, path)


@pytest.fixture(scope="module", params=[*TEXTS, *MASKS, "image.dcm", *PLAYED])
def sample(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("sample") / request.param
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        read = write_sample(path)
        read(path)
    return path, path.read_bytes(), read


def damaged(content, edits):
    """A file with some of its words replaced, dropped or repeated, or cut off after one."""
    words = re.findall(rb"[\w.+-]+|.", content, re.DOTALL)
    for place, reach, edit in edits:
        at = place % min(reach, len(words) or 1)
        if edit == "cut":
            del words[at:]
        elif edit == "repeat":
            words[at:at] = words[at : at + 12]
        else:
            words[at : at + 1] = [edit]
    return b"".join(words)


REPLACEMENTS = st.sampled_from([word.encode() for word in ODD_WORDS])
EDITS = st.tuples(
    st.integers(0, 10**6),
    st.sampled_from([150, 500, 10**6]),  # Headers are at the front, and get more of the damage.
    st.one_of(REPLACEMENTS, st.binary(min_size=1, max_size=4), st.sampled_from(["cut", "repeat"])),
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_damage_is_read_or_refused_in_a_sentence(sample, edits):
    path, content, read = sample
    path.write_bytes(damaged(content, edits))
    try:
        read(path)
    except InputError as error:
        assert 20 < len(str(error)) < 1500


@pytest.mark.parametrize("name", ["shim.ini", "shim.seq"])
@pytest.mark.parametrize("target", ["1e-300", "0", "-1"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_shim_whose_target_is_no_field_is_refused(tmp_path, name, target):
    path = tmp_path / name
    export(path, design_shim(SMALL, "cp"), SMALL)
    unsigned = path.read_text(encoding="utf-8").partition("[SIGNATURE]")[0]
    path.write_text(re.sub(r"(ShimTargets[ =]+)\S+", rf"\g<1>{target}", unsigned), encoding="utf-8")
    with pytest.raises(InputError, match=r"notes do not fit|no positive numbers"):
        evaluate(SMALL, path)


@given(st.text(max_size=80))
def test_any_text_is_four_finite_weights_or_refused(text):
    try:
        weights = parse_weights(text, 4)
    except InputError:
        return
    assert weights.shape[-1] == 4 and np.isfinite(weights).all()


@given(seed=st.integers(0, 2**32))
def test_no_layout_of_weights_is_misread(tmp_path_factory, seed):
    case = weight_layouts.random_case(np.random.default_rng(seed), tmp_path_factory.getbasetemp())
    assert weight_layouts.outcome(case) in ("read", "answered")


@given(
    values=st.fixed_dictionaries(
        {},
        optional={
            "max_volts": st.floats(1e-3, 1e4),
            "tr": st.floats(1, 1e4),
            "scanner_limits": st.booleans(),
            "gradient_axes": st.sampled_from(["x,y,z", "y,-x,z"]),
            "var": st.text(st.characters(exclude_categories=["C"]), min_size=5),
        },
    )
)
def test_a_site_profile_reads_back(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "site.toml"
    write_site(path, Site("site", values))
    assert read_site(path).values == values


@given(
    names=st.lists(st.from_regex(r"[A-Za-zäß][\w ,;|\"]{0,8}\w", fullmatch=True), min_size=1, max_size=4),
    separator=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_cohorts_table_reads_back(tmp_path_factory, names, separator, encoding):
    assume("name" not in map(str.lower, names))
    path = tmp_path_factory.getbasetemp() / "cohort.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows(
            [("name", "maps"), *((name, "a.nii") for name in names)]
        )
    assert [(row.name, row.cells["maps"]) for row in read_rows(path)[0]] == [
        (name, "a.nii") for name in names
    ]
