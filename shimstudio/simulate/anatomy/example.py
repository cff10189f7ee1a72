"""The anatomical heads in a coil, as datasets."""

from dataclasses import dataclass, replace

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.fields.geometry import Grid
from shimstudio.fields.maps import Dataset
from shimstudio.fields.tissue_map import TissueMap
from shimstudio.fields.underlay import Underlay
from shimstudio.simulate.anatomy import packaged
from shimstudio.simulate.anatomy.head import draw_head, head_shape
from shimstudio.simulate.anatomy.labels import BRIGHTNESS, FIRST_OF_BRAIN, Label, tissues_at
from shimstudio.simulate.bodies import HEAD, Triple
from shimstudio.simulate.cache import cached
from shimstudio.simulate.coils import HEAD_COILS, Coil
from shimstudio.simulate.simulation import Simulation
from shimstudio.simulate.voxel_body import VoxelBody
from shimstudio.simulate.voxel_grids import through_isocentre

_ABOUT = "an anatomical head that ShimStudio draws, and no person's. The ROI is the brain."


@dataclass(frozen=True)
class AnatomyExample:
    """Head `number`, of which 0 is the average one, moved by `shift` in mm. The defaults are packaged.

    A `cell_size` above the voxel size gives a quicker and rougher field, on the same voxels.
    """

    number: int = 0
    coil: Coil = HEAD_COILS[8]
    frequency: float = HEAD.frequency
    shift: Triple = (0.0, 0.0, 0.0)
    voxel_size: float = 3.0
    cell_size: float | None = None

    @property
    def name(self) -> str:
        return f"Anatomical head {self.number}" if self.number else "Anatomical head"

    def body(self) -> VoxelBody:
        labels, grid = _labels(self.number)
        return VoxelBody(labels, grid, tissues_at(self.frequency)).moved(self.shift)

    def solve(self, body: VoxelBody) -> Simulation:
        from shimstudio.simulate.voxel_fields import simulate_body  # The packaged head needs no compiler.

        brain = [label for label in Label if label >= FIRST_OF_BRAIN]
        voxels = through_isocentre(body, self.voxel_size)
        return simulate_body(body, self.coil, self.frequency, voxels, brain, self.cell_size)

    def dataset(self) -> Dataset:
        body = self.body()
        if self == AnatomyExample():
            simulation = packaged.read_simulation()
        else:
            simulation = Simulation.cached((self, body.digest), lambda: self.solve(body))
        dataset = simulation.dataset(self.name, self.frequency, self.coil, _ABOUT)
        return replace(
            dataset,
            maps=replace(dataset.maps, tissues=TissueMap(body.labels, body.grid)),
            underlay=Underlay(_t1_image(body.labels), body.grid, "T1-like image (simulated)"),
        )


def _labels(number: int) -> tuple[Array, Grid]:
    if number == 0:
        return packaged.read_labels()

    def draw() -> dict[str, Array]:
        labels, grid = draw_head(head_shape(number))
        return {"labels": labels, "affine": grid.affine}

    arrays = cached(("labels", head_shape(number)), draw)
    return arrays["labels"], Grid(arrays["labels"].shape, arrays["affine"])


def _t1_image(labels: Array) -> Array:
    """Each tissue's brightness, blurred a little as by partial volumes. Whole numbers compress well."""
    image = (100 * np.array(BRIGHTNESS, np.float32))[labels]
    for axis in range(3):
        along = np.moveaxis(image, axis, 0)
        flow = 0.15 * np.diff(along, axis=0)
        along[:-1] += flow
        along[1:] -= flow
    return np.rint(image, out=image)
