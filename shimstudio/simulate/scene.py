"""A body in a coil at a field strength: what a user chooses to simulate."""

from dataclasses import dataclass, replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError, checked_position
from shimstudio._base.messages import setting
from shimstudio._base.settings import SettingsGroup, declare
from shimstudio.fields.maps import HZ_PER_TESLA, Dataset
from shimstudio.simulate import examples, tissues
from shimstudio.simulate.anatomy.example import AnatomyExample
from shimstudio.simulate.bodies import HEAD, Body, Triple
from shimstudio.simulate.coils import HEAD_COILS, Coil
from shimstudio.simulate.examples import Example
from shimstudio.simulate.placement import require_in_coil
from shimstudio.simulate.simulation import Simulation, scene_title, tesla_of
from shimstudio.simulate.voxel_body import VoxelBody
from shimstudio.simulate.voxel_grids import over_labels, through_isocentre

MOST_CHANNELS = 64
MOST_SHIFT = 2000
# The jump of the fields at an ellipsoid's surface, beyond which FDTD is the more accurate solver.
_LARGEST_RESIDUAL = 0.02


@dataclass(frozen=True, kw_only=True)
class Scene(SettingsGroup):
    """What differs from a body's usual scene. Lengths are in mm; `shift` moves the body, on RAS+ axes."""

    field_strength: float | None = declare(
        None,
        "Field strength",
        "Built-in tissues follow it. If not set, 7, or 3 for the abdomen.",
        "T",
        (1.5, 11.75),
        step=0.5,
        metavar="TESLA",
    )
    loops: int | None = declare(None, "Loops", "The loops in each row. If not set, 8.", range=(2, 32))
    rows: int | None = declare(
        None, "Rows", "The rows of loops that share the coil's length. If not set, 1.", range=(1, 4)
    )
    coil_diameter: float | None = declare(
        None,
        "Coil diameter",
        "The body must stay 8 mm clear of the loops. If not set, 280, or 560 for the abdomen.",
        "mm",
        (50, 800),
        step=10,
    )
    shift: tuple[float, ...] | None = declare(
        None, "Shift", "Moves the body to its right, front and top, in mm.", "mm", metavar="X,Y,Z"
    )
    voxel_size: float | None = declare(
        None, "Voxel size", "The voxels of the maps. Larger ones are much quicker.", "mm", (0.25, 30)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shift is not None:
            object.__setattr__(self, "shift", checked_position("shift", self.shift, MOST_SHIFT))

    @property
    def offset(self) -> Triple:
        x, y, z = self.shift or (0.0, 0.0, 0.0)
        return x, y, z

    def coil(self, usual: Coil) -> Coil:
        diameter = self.coil_diameter / 1e3 if self.coil_diameter else usual.diameter
        coil = Coil(diameter, usual.height, int(self.loops or usual.loops), int(self.rows or usual.rows))
        if coil.channels > MOST_CHANNELS:
            raise InputError(
                f"{coil.rows} rows of {coil.loops} loops are {coil.channels} channels, and "
                f"{MOST_CHANNELS} is the most. Lower " + setting("loops") + " or " + setting("rows") + "."
            )
        return coil

    def frequency(self, usual: float) -> float:
        if self.field_strength is None or self.field_strength == tesla_of(usual):
            return usual
        return float(self.field_strength) * HZ_PER_TESLA


def usual_scene(name: str | None) -> tuple[Coil, float]:
    """The usual coil and frequency of a built-in body, or with None of a user's own."""
    if name is None:
        return HEAD_COILS[8], HEAD.frequency
    if anatomy := examples.find_anatomy(name):
        return anatomy.coil, anatomy.frequency
    example = examples.find(name)
    return example.coil, example.body.frequency


def placed(name: str, scene: Scene) -> Example | AnatomyExample:
    """A built-in body in the scene. Nothing is simulated yet."""
    if usual := examples.find_anatomy(name):
        size = float(scene.voxel_size or usual.voxel_size)
        return AnatomyExample(
            usual.number, scene.coil(usual.coil), scene.frequency(usual.frequency), scene.offset, size
        )
    example = examples.find(name)
    coil, frequency = scene.coil(example.coil), scene.frequency(example.body.frequency)
    body = _ellipsoid_at(example.body, frequency, scene.offset)
    title = scene_title(example.title.partition(",")[0], frequency, coil)
    return Example(title, body, coil, float(scene.voxel_size or example.voxel_size))


def simulate_example(name: str, scene: Scene) -> Dataset:
    example = placed(name, scene)
    if isinstance(example, AnatomyExample):
        return example.dataset()
    require_in_coil(1e3 * example.body.surface(4000)[0], example.coil)
    usual = examples.find(name)
    if (example.body, example.coil) == (usual.body, usual.coil):
        return examples.ellipsoid_dataset(usual, example.voxel_size)
    if examples.residual(example) <= _LARGEST_RESIDUAL:
        return examples.ellipsoid_dataset(example, example.voxel_size)
    return _ellipsoid_by_fdtd(example)


def simulate_tissues(body: VoxelBody, name: str, scene: Scene) -> Dataset:
    """A user's own body, where its affine puts it. Its tissues are taken as given at any field strength."""
    from shimstudio.simulate.voxel_fields import simulate_body  # Loads the compiler.

    body = body.moved(scene.offset)
    usual_coil, usual_frequency = usual_scene(None)
    coil = scene.coil(usual_coil)
    frequency = scene.frequency(usual_frequency)
    voxels = over_labels(body, scene.voxel_size)
    simulation = Simulation.cached(
        (body.digest, coil, frequency, voxels), lambda: simulate_body(body, coil, frequency, voxels)
    )
    return simulation.dataset(
        name, frequency, coil, f"the labelled tissues of {name}. The ROI is the whole body."
    )


def _brain_values(frequency: float) -> Array:
    matters = (tissues.GREY_MATTER.at(frequency), tissues.WHITE_MATTER.at(frequency))
    return np.mean([(matter.permittivity, matter.conductivity) for matter in matters], axis=0)


def _ellipsoid_at(body: Body, frequency: float, shift: Triple) -> Body:
    """Its values change with the frequency as the mean of grey and white matter does."""
    x, y, z = (centre + offset / 1e3 for centre, offset in zip(body.centre, shift, strict=True))
    ratios = _brain_values(frequency) / _brain_values(body.frequency)
    permittivity, conductivity = (ratios * (body.permittivity, body.conductivity)).tolist()
    return replace(
        body, centre=(x, y, z), permittivity=permittivity, conductivity=conductivity, frequency=frequency
    )


def _ellipsoid_by_fdtd(example: Example) -> Dataset:
    from shimstudio.simulate.voxel_fields import simulate_body  # Loads the compiler.

    ellipsoid, coil = example.body, example.coil

    def solve() -> Simulation:
        body = ellipsoid.voxels(10 * max(ellipsoid.semi_axes))  # 200 voxels across.
        return simulate_body(body, coil, ellipsoid.frequency, through_isocentre(body, example.voxel_size))

    about = "a uniform ellipsoid, without cavities of air. The ROI is the whole body."
    return Simulation.cached(example, solve).dataset(
        example.title.partition(",")[0], ellipsoid.frequency, coil, about
    )
