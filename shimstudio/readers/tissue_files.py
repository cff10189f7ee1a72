"""A body to simulate, from a volume of labels and a table of their tissues."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.messages import setting
from shimstudio._base.settings import SettingsGroup, declare
from shimstudio.fields.geometry import Grid
from shimstudio.fields.maps import Dataset
from shimstudio.readers import file_sets
from shimstudio.readers.containers.opening import open_source
from shimstudio.readers.containers.source import Log, Source
from shimstudio.readers.layouts.general.stated_geometry import find_grid
from shimstudio.readers.options import FilePath
from shimstudio.readers.tissue_table import read_tissue_table
from shimstudio.simulate.scene import Scene, simulate_example, simulate_tissues
from shimstudio.simulate.tissues import AIR
from shimstudio.simulate.voxel_body import VoxelBody

# In mm: a body must hold 10 g, and fit on a patient table.
_SMALLEST_BODY, _LARGEST_BODY = 20.0, 2500.0
_LIGHTEST_BODY = 0.02
_MOST_LABELS = 4096


@dataclass(frozen=True, kw_only=True)
class TissueFiles(SettingsGroup):
    """The two files that describe a user's own body."""

    tissues: FilePath | None = declare(
        None, "Labels", "A volume of labels, which stands where its affine puts it.", metavar="LABELS"
    )
    tissue_table: FilePath | None = declare(
        None,
        "Tissue table",
        "A CSV file with the columns label, permittivity, conductivity (S/m) and density (kg/m³).",
        metavar="CSV",
    )

    @property
    def paths(self) -> tuple[Path, Path]:
        if self.tissues is None or self.tissue_table is None:
            raise InputError(
                "Your own body needs both " + setting("tissues") + " and " + setting("tissue_table") + "."
            )
        return Path(self.tissues), Path(self.tissue_table)


def simulate_scene(name: str | None, files: TissueFiles, scene: Scene) -> Dataset:
    """The maps of the built-in body `name`, or else of the body in `files`."""
    if (name is None) == (files == TissueFiles()):
        raise InputError(
            "Give either the name of a body, such as anatomy, or "
            + setting("tissues")
            + " with "
            + setting("tissue_table")
            + "."
        )
    if name is not None:
        return simulate_example(name, scene)
    labels, table = files.paths
    body, warnings = read_body(labels, table, scene.voxel_size)
    return replace(simulate_tissues(body, file_sets.stem(labels), scene), warnings=tuple(warnings))


def read_body(
    labels_path: Path, table_path: Path, voxel_size: float | None = None
) -> tuple[VoxelBody, list[str]]:
    """The body, and warnings. Label 0 is air, unless the table says otherwise.

    `voxel_size`, in mm, serves for labels whose file states none.
    """
    warnings: list[str] = []
    table = {0: AIR} | read_tissue_table(table_path, warnings)
    opened = open_source(labels_path)
    warnings += opened.warnings
    found, labels = _labels(opened)
    if missing := [str(label) for label in found if label not in table]:
        listed = ", ".join(missing[:12]) + (f" and {len(missing) - 12} more" if len(missing) > 12 else "")
        raise InputError(
            f"{table_path.name} has no row for {'label' if len(missing) == 1 else 'the labels'} {listed} of "
            f"{labels_path.name}. Add a row for each; air has a permittivity of 1 and a conductivity of 0."
        )
    tissues = {index: table[label] for index, label in enumerate(found)}
    body = VoxelBody(labels, _grid(opened, labels.shape, voxel_size, warnings), tissues)
    _check_body(body, labels_path.name, table_path.name)
    return body, warnings


def _labels(opened: Source) -> tuple[list[int], Array]:
    """The labels that occur, and the volume with each replaced by its place among them."""
    name = opened.path.name
    volumes = [each for each in opened.variables if len(each.squeezed) == 3 and not each.is_complex]
    named = [each for each in volumes if each.leaf in ("labels", "tissues")] or volumes
    if len(named) != 1:
        raise InputError(
            f"{name} must hold one 3-D volume of labels, or one that is named labels. "
            f"It holds: {opened.contents()}."
        )
    values = named[0].read().reshape(named[0].squeezed)
    values = np.nan_to_num(values, copy=False, posinf=0, neginf=0)
    found = np.unique(values)
    if len(found) > _MOST_LABELS or (np.abs(found - found.round()) > 1e-3).any():
        raise InputError(
            f"{name} holds {len(found):,} different values, and looks like an image. "
            f"Labels are whole numbers, {_MOST_LABELS:,} at most. Segment it first."
        )
    labels = np.empty(values.shape, np.uint8 if len(found) <= 256 else np.uint16)
    for plane, numbers in zip(labels, values, strict=True):
        plane[:] = np.searchsorted(found, numbers)
    return [round(float(label)) for label in found], labels


def _grid(opened: Source, shape: tuple[int, ...], voxel_size: float | None, warnings: list[str]) -> Grid:
    name, log = opened.path.name, Log()
    if opened.affine is None:
        sizes = opened.voxel_size
        if sizes is None and (stated := find_grid(opened, shape, None, log)):
            sizes = stated.voxel_size
        if sizes is None and voxel_size is None:
            raise InputError(
                f"{name} states no voxel size or position. Set "
                + setting("voxel_size")
                + ", or save it as NIfTI with its affine."
            )
        grid = Grid.centred(shape, voxel_size if sizes is None else sizes, oriented=True)
        warnings += log.warnings
        warnings.append(
            f"{name} is centred in the coil with its third axis along z, in voxels of "
            f"{' × '.join(f'{size:g}' for size in grid.voxel_size)} mm, as it has no affine."
        )
        return grid
    grid = Grid((shape[0], shape[1], shape[2]), np.array(opened.affine, float))
    directions = grid.affine[:3, :3] / grid.voxel_size
    if not np.allclose(directions.T @ directions, np.eye(3), atol=2e-3):
        raise InputError(f"The axes of {name} are not at right angles. Resample it by nearest neighbours.")
    return grid


def _check_body(body: VoxelBody, name: str, table: str) -> None:
    if not body.solid.any():
        raise InputError(f"{name} holds only air, by {table}. Give its tissues labels other than 0.")
    size = " × ".join(f"{length:.4g}" for length in body.extent)
    if body.extent.min() < _SMALLEST_BODY or body.extent.max() > _LARGEST_BODY:
        raise InputError(
            f"The body in {name} measures {size} mm, and each side must be from {_SMALLEST_BODY:g} to "
            f"{_LARGEST_BODY:g} mm. Check its voxel size and the unit of that."
        )
    densities = body.table(lambda tissue: 0 if tissue.is_gas else tissue.density)
    mass = sum(float(densities[plane].sum()) for plane in body.labels) * math.prod(body.grid.voxel_size) / 1e9
    if mass < _LIGHTEST_BODY:
        raise InputError(
            f"The body in {name} weighs {1e3 * mass:.2g} g, which is too little for SAR over 10 g. "
            "Check its voxel size and the densities."
        )
    if not any(tissue.conductivity > 0 for tissue in body.tissues.values() if not tissue.is_gas):
        raise InputError(f"No tissue of {name} conducts, so its field would never settle. Correct {table}.")
