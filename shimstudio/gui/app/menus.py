"""Every command. This one table feeds the menus, the toolbar, the tooltips and the list of shortcuts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Command:
    """`keys` are separated by spaces. A `switch` is checkable; those of one `group` exclude each other."""

    id: str
    text: str
    tip: str
    keys: str = ""
    icon: str = ""
    switch: bool = False
    group: str = ""
    needs_maps: bool = True


@dataclass(frozen=True)
class Menu:
    """None is a separator. A menu without entries is filled while the program runs."""

    title: str
    entries: "tuple[Command | Menu | None, ...]" = ()


def _always(*fields: str, switch: bool = False, group: str = "") -> Command:
    name, text, tip, keys, icon = (*fields, "", "")[:5]
    return Command(name, text, tip, keys, icon, switch, group, needs_maps=False)


def _tool(name: str, text: str, tip: str, key: str, icon: str) -> Command:
    return Command(f"tool.{name}", text, tip, key, icon, group="tool")


_SHAPE_TIP = "The left button adds to the ROI and the right one subtracts"
_FILE = (
    _always("open", "&Open…", "Open B1+ maps or a project", "Ctrl+O", "folder-open-outline"),
    _always(
        "open_folder",
        "Open &folder…",
        "Open a DICOM series, Siemens adjustment data, or one file per channel",
        "Ctrl+Shift+O",
    ),
    _always(
        "open_with", "Open &with options…", "Choose the variable, channel axis, units and voxel size yourself"
    ),
    Menu("&Recent"),
    Menu("E&xamples"),
    None,
    Command("open_mask", "Load &mask…", "Replace the ROI by a mask from a file", "Ctrl+M"),
    Command("open_b0", "Load &B0 map…", "Pulses then allow for off-resonance"),
    Command("open_sar", "Load SAR ma&trices…", "Every shim then shows an estimate of its peak local SAR"),
    Command("open_weights", "Load wei&ghts…", "Put weights from a file into the hand"),
    Command(
        "describe",
        "Geometry and &units…",
        "State the voxel size, isocentre, unit or field strength of the maps",
    ),
    Command("details", "&Data details…", "What was read, and how", "Ctrl+I", "information-outline"),
    None,
    Command(
        "save",
        "&Save project",
        "Maps, ROI, settings, shims and pulses in one file",
        "Ctrl+S",
        "content-save-outline",
    ),
    Command("save_as", "Save project &as…", "Save under another name", "Ctrl+Shift+S"),
    Menu(
        "&Export",
        (
            Command(
                "export",
                "&Result of this tab…",
                "The selected shim, the slices' shims, the pulse or the study",
                "Ctrl+E",
                "export-variant",
            ),
            Command("export_field", "Predicted &field…", "The selected shim's complex field, as NIfTI"),
            Command("export_mask", "ROI as a &mask…", "As NIfTI, on the grid of the maps"),
            Command(
                "export_report", "HTML re&port…", "The three maps with their curves, figures and weights"
            ),
            Command("export_picture", "P&icture…", "Any map or plot on show, as PNG or SVG", "Ctrl+P"),
        ),
    ),
    None,
    _always("close", "&Close window", "Close this window", "Ctrl+W Ctrl+Q"),
)
_EDIT = (
    Command(
        "undo", "&Undo", "Take back the last change to the ROI, the hand or what is kept", "Ctrl+Z", "undo"
    ),
    Command("redo", "&Redo", "Make that change again", "Ctrl+Y Ctrl+Shift+Z", "redo"),
    None,
    Command("copy", "&Copy weights", "The selected shim as one line for the scanner", "Ctrl+C"),
    Command("paste", "&Paste weights", "Put weights from the clipboard into the hand", "Ctrl+V"),
    None,
    Menu(
        "&Tool",
        (
            _tool(
                "inspect",
                "&Inspect",
                "Click a voxel to see its phasors; drag to place the profile",
                "I",
                "cursor-default-outline",
            ),
            _tool("brush", "&Brush", "The left button paints the ROI and the right one erases", "B", "brush"),
            _tool("eraser", "&Eraser", "Erase from the ROI", "E", "eraser"),
            _tool("rectangle", "&Rectangle", _SHAPE_TIP, "R", "rectangle-outline"),
            _tool("ellipse", "E&llipse", _SHAPE_TIP, "O", "ellipse-outline"),
            _tool(
                "polygon",
                "&Polygon",
                "Click its corners, with the right button to subtract; Enter ends it",
                "G",
                "vector-polygon",
            ),
            _tool(
                "fill",
                "&Flood fill",
                "The left button fills an enclosed area; the right one clears a piece",
                "F",
                "format-color-fill",
            ),
            None,
            Command("smaller", "S&maller brush", "Narrow the brush", "["),
            Command("larger", "L&arger brush", "Widen the brush", "]"),
        ),
    ),
    Menu(
        "RO&I",
        (
            Command(
                "all_slices",
                "Edit &all slices",
                "Tools and operations act on every slice of this plane",
                "A",
                switch=True,
            ),
            Command(
                "threshold",
                "&Threshold",
                "Go to the slider that makes the ROI from the field's strength",
                "T",
            ),
            Command("roi.grow", "&Grow", "Add one voxel all round", "Ctrl+]", "arrow-expand-all"),
            Command("roi.shrink", "&Shrink", "Remove one voxel all round", "Ctrl+[", "arrow-collapse-all"),
            Command("roi.fill holes", "Fill &holes", "Add what the ROI encloses", "", "circle-slice-8"),
            Command(
                "roi.keep largest",
                "Keep &largest",
                "Drop all but the largest connected part",
                "",
                "chart-bubble",
            ),
            Command("roi.invert", "&Invert", "Swap inside and outside", "", "invert-colors"),
            Command("roi.clear", "&Clear", "Empty the ROI", "", "close-circle-outline"),
            Command(
                "roi_automatic", "A&utomatic", "Take where the field is smooth and not faint", "", "auto-fix"
            ),
            Command(
                "copy_next",
                "Copy to &next slice",
                "Give the next slice this ROI, and go there",
                "Shift+PgUp",
                "content-duplicate",
            ),
        ),
    ),
)
_TABS = ("Compare", "Channels", "Slices", "Pulse", "Studies")
_VIEW = (
    Menu(
        "&Tab",
        tuple(
            Command(f"tab.{name}", name, f"Show the {name} tab", f"Ctrl+{n}")
            for n, name in enumerate(_TABS, 1)
        ),
    ),
    Menu(
        "Sele&ct map",
        tuple(
            Command(f"select.{n}", side, "Commands then act on this map's shim", str(n + 1))
            for n, side in enumerate(("Left", "Middle", "Right"))
        ),
    ),
    None,
    Command("view.magnitude", "Ma&gnitude", "Show |B1+|", "M", group="view"),
    Command("view.phase", "&Phase", "Show the phase, which winds round a null", "P", group="view"),
    Command("view.error", "&Error", "Show |B1+| minus the target", "D", group="view"),
    Command(
        "hide_mask", "&Hide ROI", "Show the maps without the ROI's outline and shading", "S", switch=True
    ),
    None,
    Command("next_slice", "&Next slice", "One slice up", "PgUp"),
    Command("previous_slice", "Pre&vious slice", "One slice down", "PgDown"),
    Command("next_plane", "Next p&lane", "Axial, sagittal or coronal", "L"),
    Command("zoom_in", "Zoom &in", "Enlarge the maps", "Ctrl++ Ctrl+="),
    Command("zoom_out", "Zoom &out", "Shrink the maps", "Ctrl+-"),
    Command("reset_view", "&Reset view", "Show the whole slice", "Ctrl+R", "fit-to-screen-outline"),
    None,
    Menu("P&anels"),
    Menu(
        "The&me",
        tuple(
            _always(f"theme.{n}", "&" + n.capitalize(), f"Use the {n} colours", group="theme")
            for n in ("system", "light", "dark")
        ),
    ),
    _always("present", "Pre&sentation mode", "Larger text, and no side panels", "F11", switch=True),
)
_DESIGN = (
    Command("run", "&Run", "Start this tab's solvers", "F5 Ctrl+Return", "play"),
    Command("pause", "&Pause", "Hold the run, or let it go on", "F6", "pause", switch=True),
    Command("step", "S&tep", "Take one iteration", "F7", "debug-step-over"),
    Command("stop", "&Stop", "Stop all that is running, and keep what is done", "F8 Ctrl+.", "stop"),
    Command(
        "live",
        "&Live",
        "Solve again at once whenever the ROI or a parameter changes",
        "Ctrl+L",
        "flash-outline",
        switch=True,
    ),
    Menu(
        "Sp&eed",
        tuple(
            Command(
                f"speed.{seconds}",
                f"{seconds} s" if seconds else "Instant",
                "How long a run takes to unfold",
                group="speed",
            )
            for seconds in (0, 1, 3, 10, 30)
        ),
    ),
    Command("new_start", "&New start", "Run from another random start", "N", "dice-5-outline"),
    Command(
        "best",
        "Find &best",
        "Search from many starts, and show the lowest minimum",
        "Ctrl+B",
        "trophy-outline",
    ),
    Command("defaults", "Reset to &defaults", "Put the solver's parameters back", "", "restore"),
    None,
    Command("back", "Pre&vious iteration", "Replay one iteration earlier", ",", "chevron-left"),
    Command("forward", "Ne&xt iteration", "Replay one iteration later", ".", "chevron-right"),
    None,
    Command(
        "take", "Take into &hand", "Copy the selected shim into the hand", "H", "hand-back-right-outline"
    ),
    Menu(
        "H&and presets",
        (
            Command("preset.CP", "&CP", "Equal amplitudes, all in phase at the ROI's centre"),
            Command("preset.CP2+", "CP&2+", "One more turn of phase round the coil than CP"),
            Command("preset.all in phase", "&All in phase", "The same weight on every channel"),
            Command("preset.one channel", "&One channel", "The selected channel alone"),
        ),
    ),
    Command(
        "scale",
        "Scale hand to tar&get",
        "Scale all weights alike, to the lowest cost",
        "",
        "arrow-expand-vertical",
    ),
    Command(
        "keep",
        "&Keep",
        "Add the selected shim, or the pulse, to those kept in the project",
        "K",
        "bookmark-plus-outline",
    ),
    Command(
        "compare_kept",
        "&Compare kept shims",
        "Show the two selected in the list, and their difference",
        "",
        "compare",
    ),
    Command("remove_kept", "Re&move kept shims", "Remove those selected in the list", "", "delete-outline"),
    Command("remove_pulse", "Remove kept p&ulse", "Remove the kept pulse on show", "", "delete-outline"),
    Command("interpolate", "&Interpolate slices…", "Carry the slices' shims to other slice positions"),
)
_HELP = (
    _always("shortcuts", "&Keys and mouse", "List every shortcut", "F1"),
    _always("about", "&About", "The version, the method's paper and the log file"),
)
MENUS = (
    Menu("&File", _FILE),
    Menu("&Edit", _EDIT),
    Menu("&View", _VIEW),
    Menu("&Design", _DESIGN),
    Menu("&Learn"),
    Menu("&Help", _HELP),
)
# Shorter than in the menus.
BUTTON_TEXTS = {
    "defaults": "Defaults",
    "compare_kept": "Compare",
    "take": "Take",
    "scale": "Scale",
    "export": "Export",
}
GESTURES = {
    "Left button": "Use the tool, adding to the ROI",
    "Right button": "Use the tool, subtracting from the ROI",
    "Wheel": "Change slice",
    "Ctrl+wheel": "Zoom",
    "Middle drag, Space+drag": "Pan",
    "Arrow keys": "Move the inspected voxel",
    "Enter, Esc, Backspace": "End a polygon, cancel it, drop its last point",
    "Shift+drag on the dial": "Change the phase alone",
}
