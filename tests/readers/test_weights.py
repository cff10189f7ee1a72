import numpy as np
import pytest

from shimstudio import InputError, design_shim, export
from shimstudio.readers.weights_reader import parse_weights, read_weights
from shimstudio.writers.spreadsheet import write_csv
from shimstudio.writers.weights_writer import scanner_line
from tests.support import made_up

EXPECTED = [0.6, -0.8j]
TABLE = "Channel\tmag\tphase (°)\nTx1\t0.600\t0.000\nTx2\t0.800\t-90.000\n"


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "0.600 0.000 0.800 -90.000 ",
        "0,600 0,000 0,800 -90,000",
        "Shim für Proband\r\n\r\nChannel;mag;phase (°)\r\nTx1;0,6;0\r\nTx2;0,8;-90,0\r\n",
        'channel,amplitude,phase_deg\n2,"0,8",270\n1,"0,6",0\n',
        "mag,phase (rad)\n0.6,0\n0.8,-1.5707963\n",
        "real,imag\n0.6,0\n0,-0.8\n",
        "imag,real,channel,slice\n0,0.6,1,\n-0.8,0,2,\n",
        "0.6+0i\n0-0.8i\n",
        '{"weights": [[0.6, 0], [0, -0.8]]}',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_weights_read_right_however_they_were_saved(tmp_path, text, encoding):
    (tmp_path / "w.txt").write_bytes(text.encode(encoding))
    np.testing.assert_allclose(read_weights(tmp_path / "w.txt", 2), EXPECTED, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 0 1 90 1 180", "2 channels need 4"),
        ("1 0\n1 1.57", "radians or degrees"),
        (TABLE.replace("Tx2", "Tx3"), "without a gap"),
        (TABLE.replace("0.800", "high"), "line 3"),
        (TABLE.replace("0.600", "n/a"), "line 2: 'n/a' is not a number"),
        ("hello", "no weights"),
    ],
)
def test_unclear_weights_are_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_weights(text, 2)


def test_the_scanner_line_has_unit_norm_and_starts_at_phase_zero():
    assert scanner_line(np.array([3j, 3])) == "0.707 0.000 0.707 -90.000 "
    assert scanner_line(np.array([0, -2, -1e-9j - 2])) == "0.000 0.000 0.707 0.000 0.707 0.000 "


@pytest.mark.parametrize("ending", [".csv", ".json", ".mat", ".npz", ".txt"])
def test_per_slice_weights_come_back(tmp_path, ending):
    dataset = made_up.dataset()
    shims = [design_shim(dataset, "exact", slice=index) for index in (0, 2)]
    export(tmp_path / f"w{ending}", shims, dataset)
    weights = shims[1].weights
    if ending == ".txt":
        weights = weights / np.linalg.norm(weights) * np.exp(-1j * np.angle(weights[0]))
    np.testing.assert_allclose(
        read_weights(tmp_path / f"w{ending}", 8, 2), weights, atol=1e-3 if ending == ".txt" else 1e-12
    )
    with pytest.raises(InputError, match="slices: 0, 2"):
        read_weights(tmp_path / f"w{ending}", 8, 1)


def test_text_in_a_spreadsheet_stays_text(tmp_path):
    write_csv(tmp_path / "t.csv", ["name", "value"], [["=1+1", -2.5]])
    assert (tmp_path / "t.csv").read_text() == "name,value\n'=1+1,-2.5\n"
