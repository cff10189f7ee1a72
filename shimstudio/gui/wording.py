"""Messages are shared with the command line, and name its flags. The window names its own controls."""

import re

_IMPORT_CONTROLS = {
    "--var": "Variable",
    "--mask-var": "Mask variable",
    "--channel-axis": "Channel axis",
    "--halves": "Halves",
    "--phase": "Phase file",
    "--imag": "Imaginary file",
}
_FLAG = re.compile(rf"(?<= )({'|'.join(_IMPORT_CONTROLS)})(?![\w-])")


def without_flags(text: str) -> str:
    text = text.replace("(--voxel-size)", "(File ▸ Open with options)")
    return _FLAG.sub(lambda flag: f"“{_IMPORT_CONTROLS[flag[0]]}”", re.sub(r" \(--[\w-]+\)", "", text))


def with_way_to_options(text: str) -> str:
    """For a message shown outside the import dialog."""
    return text + " See File ▸ Open with options." if _FLAG.search(text) else text
