import re
from dataclasses import fields
from pathlib import Path

import shimstudio
from shimstudio.gui.files.import_fields import import_fields
from shimstudio.gui.widgets.wording import IMPORT_CONTROLS, with_way_to_controls, without_flags
from shimstudio.readers.options import LoadOptions, flag


def test_flags_become_the_controls_of_the_window():
    assert (
        without_flags("Load them (--vops), or set --halves.")
        == "Load them (File ▸ Load SAR matrices), or set “Halves”."
    )
    assert without_flags("a--var.mat") == "a--var.mat"
    assert with_way_to_controls("Set --voxel-size.\nOr --var chooses M.").splitlines() == [
        "Set “Voxel size (mm)”. See File ▸ Geometry and units.",
        "Or “Variable” chooses M. See File ▸ Open with options.",
    ]
    assert with_way_to_controls("The mask was resampled.") == "The mask was resampled."


def test_every_flag_that_shared_code_names_has_a_control():
    root = Path(shimstudio.__file__).parent
    shared = [
        file for layer in ("readers", "design", "writers", "project") for file in (root / layer).rglob("*.py")
    ]
    named = {
        found for file in shared for found in re.findall(r"(?<=[ (])--[a-z][\w-]+", file.read_text("utf-8"))
    }
    assert len(named) > 12
    for each in named | {flag(field.name) for field in fields(LoadOptions)}:
        assert "--" not in without_flags(f"Set {each}.")
    assert [field.name for field in import_fields()] == list(IMPORT_CONTROLS)
