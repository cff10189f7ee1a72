"""The Scanner's last step states the volts that give the flip angle."""

import numpy as np
import pytest

from tests.support.exports import scanner_folder

HERTZ_PER_MICROTESLA = 42.577478


def columns(tab):
    table = tab.table
    return np.array(
        [[float(table.item(row, n).text()) for n in (1, 2, 3)] for row in range(table.rowCount())]
    ).T


def test_its_table_played_at_its_voltage_gives_the_stated_flip_angle(new_window, tmp_path):
    user = new_window()
    user.drop(scanner_folder(tmp_path))
    assert len(user.selection.cards) == 2
    tab = user.go("Export")
    magnitudes, degrees, peaks = columns(tab)
    words = tab.level.text().replace("°", "").split()
    volts, flip, milliseconds = (float(words[n]) for n in (2, 5, 7))
    dataset, where = user.project.dataset, user.project.where
    assert dataset.maps.unit == "uT/V"
    field = dataset.maps.data[where.key][dataset.roi[where.key]] @ (
        volts * magnitudes * np.exp(1j * np.radians(degrees))
    )
    assert 0.36 * HERTZ_PER_MICROTESLA * milliseconds * np.abs(field).mean() == pytest.approx(flip, 5e-3)
    assert peaks == pytest.approx(volts * magnitudes, abs=volts * 1e-3)


def test_it_has_a_row_for_each_channel_of_each_mode(user):
    user.go("Design")
    user.fill(user.panel("Modes").form, modes=2)
    user.do("Ctrl+B")
    tab = user.go("Export")
    magnitudes, _, peaks = columns(tab).reshape(3, 2, -1)
    volts = [float(word) for word in tab.level.text().split(",")[0].split() if word[0].isdigit()]
    assert peaks == pytest.approx(np.array(volts)[:, None] * magnitudes, abs=max(volts) * 1e-3)
