"""Messages are shared with the command line, and name its flags. The window names its own controls."""

import re

# The label of each load option in the import dialog.
IMPORT_CONTROLS = {
    "var": "Variable",
    "channel_axis": "Channel axis",
    "set": "Set",
    "voxel_order": "Voxel order",
    "image_numbering": "Image numbering",
    "rotation": "Rotation",
    "halves": "Halves",
    "phase": "Phase",
    "imag": "Imaginary part",
    "phase_unit": "Phase unit",
    "b1_unit": "B1 unit",
    "voxel_size": "Voxel size (mm)",
    "isocentre": "Isocentre (mm)",
    "field_strength": "Field (T)",
    "mask": "Mask file",
    "mask_var": "Mask variable",
    "b0_var": "B0 variable",
    "b0_unit": "B0 unit",
    "vops_var": "SAR variable",
}
# What can be stated of maps that are open already.
DESCRIBING = ("b1_unit", "voxel_size", "isocentre", "field_strength")
_OTHER_CONTROLS = {
    "b0": "File ▸ Load B0 map",
    "vops": "File ▸ Load SAR matrices",
    "sar_convention": "“SAR matrices” in Limits",
    "calibration": "“Calibration” in Protocol",
    "floor": "“No null below” in Limits",
    "dark": "Edit ▸ Named ROIs ▸ Load a dark region",
    "dark_var": "the dark region's variable",
    "dark_weight": "“Weight” in ROIs",
    "labels": "Edit ▸ Named ROIs ▸ Load a label map",
    "labels_var": "the label map's variable",
    "tr": "“TR” in Protocol",
    "scanner_limits": "“The scanner's own limits” in Limits",
    "offset_in_sequence": "“Leave the offset to the sequence” under Waveforms",
    "rf_raster": "“RF raster” under Waveforms",
    "polarity": "“Polarity” under Waveforms",
    "gradient_delay": "“Gradient delay” under Waveforms",
}
_CONTROLS = {name: f"“{text}”" for name, text in IMPORT_CONTROLS.items()} | _OTHER_CONTROLS
_FLAG = re.compile(rf"(?<=[ (])--({'|'.join(_CONTROLS).replace('_', '-')})(?![\w-])")
_WAYS = {
    "File ▸ Geometry and units": DESCRIBING,
    "File ▸ Load mask": ("mask_var",),
    "File ▸ Load B0 map": ("b0_var", "b0_unit"),
}


def _options_in(text: str) -> list[str]:
    return [flag.replace("-", "_") for flag in _FLAG.findall(text)]


def names_an_import_control(text: str) -> bool:
    return any(option in IMPORT_CONTROLS for option in _options_in(text))


def without_flags(text: str) -> str:
    return _FLAG.sub(lambda flag: _CONTROLS[flag[1].replace("-", "_")], text)


def with_way_to_controls(text: str) -> str:
    """For a message outside the import dialog: each line also says where its control is."""

    def led(line: str) -> str:
        named = [option for option in _options_in(line) if option in IMPORT_CONTROLS]
        way = next((way for way, own in _WAYS.items() if set(named) <= set(own)), "File ▸ Open with options")
        return without_flags(line) + f" See {way}." * bool(named)

    return "\n".join(map(led, text.split("\n")))
