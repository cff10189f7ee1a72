"""What settles how files are read. Importing this loads no reader."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

from shimstudio._base.errors import InputError, require_choice, require_number, require_whole

FilePath = str | PathLike[str]

PHASE_UNITS = ("radians", "degrees", "signed-4096", "unsigned-4096", "tenth-degrees", "milliradians")
B0_UNITS = ("Hz", "rad/s", "T", "uT", "kHz", "ppm")
B1_UNITS = ("nT/V", "uT/V", "T/V", "degrees", "a.u.")
HALVES = ("magnitude-phase", "real-imaginary", "interleaved", "interleaved-polar")
VOXEL_ORDERS = ("column-major", "row-major")
IMAGE_NUMBERINGS = ("normal", "reversed")
ROTATIONS = ("plus", "minus")
SAR_CONVENTIONS = ("as-stored", "conjugate", "larger")
NO_MASK = "none"


@dataclass(frozen=True, kw_only=True)
class LoadOptions:
    """Each field is also a command-line flag; None leaves the matter to the file."""

    var: str | None = None
    channel_axis: int | None = None
    set: int | None = None
    voxel_order: str | None = None
    image_numbering: str | None = None
    rotation: str | None = None
    isocentre: tuple[float, ...] | None = None
    voxel_size: float | tuple[float, ...] | None = None
    b1_unit: str | None = None
    field_strength: float | None = None
    phase: FilePath | None = None
    imag: FilePath | None = None
    phase_unit: str | None = None
    halves: str | None = None
    mask: FilePath | None = None
    mask_var: str | None = None
    dark: FilePath | None = None
    dark_var: str | None = None
    dark_weight: float | None = None
    labels: FilePath | None = None
    labels_var: str | None = None
    b0: FilePath | None = None
    b0_var: str | None = None
    b0_unit: str | None = None
    vops: FilePath | None = None
    vops_var: str | None = None
    sar_convention: str | None = None

    def __post_init__(self) -> None:
        choices = {
            "The B1 unit": (self.b1_unit, B1_UNITS),
            "The phase unit": (self.phase_unit, PHASE_UNITS),
            "The B0 unit": (self.b0_unit, B0_UNITS),
            "halves": (self.halves, HALVES),
            "The voxel order": (self.voxel_order, VOXEL_ORDERS),
            "The image numbering": (self.image_numbering, IMAGE_NUMBERINGS),
            "The rotation": (self.rotation, ROTATIONS),
            "The SAR convention": (self.sar_convention, SAR_CONVENTIONS),
        }
        for name, (value, allowed) in choices.items():
            if value is not None:
                require_choice(name, value, allowed)
        if self.channel_axis is not None:
            require_whole("The channel axis", self.channel_axis, -8, 8)
        if self.set is not None:
            require_whole("The set", self.set, 0, 2**30)
        if self.isocentre is not None:
            if not hasattr(self.isocentre, "__len__") or len(self.isocentre) != 3:
                raise InputError("The isocentre must be three numbers: x, y and z in mm.")
            for coordinate in self.isocentre:
                require_number("Each coordinate of the isocentre in mm", coordinate, -1e4, 1e4)
            object.__setattr__(self, "isocentre", tuple(map(float, self.isocentre)))
        for name, file in (("dark_var", "dark"), ("dark_weight", "dark"), ("labels_var", "labels")):
            if getattr(self, name) is not None and getattr(self, file) is None:
                raise InputError(f"{flag(name)} needs a file. Add {flag(file)}.")
        if self.field_strength is not None:
            require_number("The field strength in tesla", self.field_strength, 0.01, 25)

    def given(self, *names: str) -> list[str]:
        """The flags, of those named, that are set."""
        return [flag(name) for name in names if getattr(self, name) is not None]

    def answered(self, option: str, choice: str) -> "LoadOptions":
        """With one of the choices of an `AmbiguousInputError`."""
        value: Any = int(choice) if option in ("channel_axis", "set") else choice
        return replace(self, **{option: value})


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")
