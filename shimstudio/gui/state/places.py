"""Where in the window the user is: one of four workspaces, and in Scanner one of its four steps."""

from enum import StrEnum

SCANNER = "Scanner"


class Place(StrEnum):
    RACE = "Race"
    HAND = "Hand"
    SUBJECT = "Subject"
    DESIGN = "Design"
    CHECK = "Check"
    EXPORT = "Export"
    STUDIES = "Studies"

    @property
    def workspace(self) -> str:
        return SCANNER if self in STEPS else str(self)


STEPS = (Place.SUBJECT, Place.DESIGN, Place.CHECK, Place.EXPORT)
# Each with what it is for.
WORKSPACES = {
    "Race": "Watch exact and inexact GS run from the same start",
    "Hand": "Set a shim by hand, and look inside a null",
    SCANNER: "From a subject's maps to the volts and files for the scanner",
    "Studies": "Repeat the method's published experiments",
}
STEP_TIPS = {
    Place.SUBJECT: "Look at the channels, draw the ROI, and add subjects to a cohort",
    Place.DESIGN: "Set up each pulse and its limits, and find the best",
    Place.CHECK: "Play the selected design or any file, and test how robust it is",
    Place.EXPORT: "Read the volts, copy them, or write a file",
}
