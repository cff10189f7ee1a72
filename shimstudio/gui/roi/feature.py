"""Drawing the ROI, and moving through the maps."""

from shimstudio.gui.roi.editor import RoiEditor
from shimstudio.gui.roi.panel import DataPanel
from shimstudio.gui.shell.context import Context
from shimstudio.gui.shell.menus import Command, Menu
from shimstudio.gui.widgets.layouts import reveal


def _tool(name: str, text: str, tip: str, key: str, icon: str) -> Command:
    return Command(f"tool.{name}", text, tip, key, icon, group="tool")


_SHAPE_TIP = "The left button adds to the ROI and the right one subtracts"
_EDIT = (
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
_VIEW = (
    Menu("&Tab"),
    None,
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
)
MENUS = (Menu("&Edit", _EDIT), Menu("&View", _VIEW))


def install(context: Context) -> None:
    commands, workspace, link = context.commands, context.workspace, context.link
    editor = RoiEditor(workspace, link, context.waiter)
    panel = context.panels["Data and ROI"] = DataPanel(workspace, commands, editor)
    commands.on_each("tool", editor.set_tool)
    commands.on("smaller", lambda: editor.set_brush(editor.brush - 1 - editor.brush // 10))
    commands.on("larger", lambda: editor.set_brush(editor.brush + 1 + editor.brush // 10))
    commands.on("all_slices", lambda: setattr(editor, "all_slices", commands["all_slices"].isChecked()))
    commands.on("threshold", lambda: reveal(panel.threshold))
    commands.on_each("roi", editor.operate)
    commands.on("roi_automatic", editor.make_automatic)
    commands.on("copy_next", editor.copy_to_next)
    commands.on("hide_mask", lambda: editor.set_hidden(commands["hide_mask"].isChecked()))
    commands.on("next_slice", lambda: workspace.go_to(workspace.project.where.index + 1))
    commands.on("previous_slice", lambda: workspace.go_to(workspace.project.where.index - 1))
    commands.on("next_plane", lambda: workspace.choose_plane((workspace.project.where.axis - 1) % 3))
    commands.on("zoom_in", lambda: link.zoom(1.4, link.probe))
    commands.on("zoom_out", lambda: link.zoom(1 / 1.4, link.probe))
    commands.on("reset_view", link.reset)
