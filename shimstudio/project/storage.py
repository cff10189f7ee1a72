"""The project file: a ZIP archive of project.json and .npy arrays. Nothing in it is pickled.

The JSON mirrors the dataclasses under `Project`, field by field. A new field with a default needs no
migration; renaming or removing one needs a new FORMAT_VERSION, and `_manifest` must then convert.
"""

import json
import types
import typing
import zipfile
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio._base.errors import InputError
from shimstudio._base.files import atomic_path
from shimstudio._base.jobs import checkpoint
from shimstudio._base.version import __version__
from shimstudio.fields.maps import Dataset
from shimstudio.project.project import Project
from shimstudio.readers import loader
from shimstudio.readers.containers import source
from shimstudio.readers.containers.numpy_files import open_npz
from shimstudio.readers.containers.source import Source
from shimstudio.readers.options import FilePath, LoadOptions

ENDING = ".shimstudio"
FORMAT_VERSION = 1
_FORMAT = "ShimStudio project"
_MANIFEST = "project.json"
_MAX_MANIFEST_BYTES = 2**27
# Larger arrays are stored as they are: field maps hardly compress, and trying takes many seconds.
_MAX_DEFLATED_BYTES = 2**22


def is_project(path: Path) -> bool:
    return path.suffix.lower() == ENDING


def save_project(path: Path, project: Project) -> None:
    arrays: dict[str, Array] = {}
    manifest = {"format": _FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__}
    manifest["project"] = _encode(project, "project", arrays)
    with (
        atomic_path(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_MANIFEST, json.dumps(manifest, indent=1))
        for name, array in arrays.items():
            checkpoint()
            small = array.nbytes <= _MAX_DEFLATED_BYTES or array.dtype == bool
            archive.compression = zipfile.ZIP_DEFLATED if small else zipfile.ZIP_STORED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def open_project(path: Path) -> Project:
    source.require_file(path)
    with source.reading(path):
        project = _decode(Project, _manifest(path)["project"], open_npz(path))
        _check(project)
        return project


def open_dataset(paths: Sequence[FilePath], options: LoadOptions) -> Dataset:
    """Maps from any file, a project included."""
    if len(paths) == 1 and is_project(Path(paths[0])):
        return loader.amend(open_project(Path(paths[0])).dataset, options)
    return loader.load(paths, options)


def _manifest(path: Path) -> dict[str, Any]:
    refusal = InputError(f"{path.name} is not a ShimStudio project. If it holds maps, give it their ending.")
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            raise EOFError if file.read(2) == b"PK" else refusal
    with zipfile.ZipFile(path) as archive:
        if _MANIFEST not in archive.namelist() or archive.getinfo(_MANIFEST).file_size > _MAX_MANIFEST_BYTES:
            raise refusal
        manifest = json.loads(archive.read(_MANIFEST))
    if manifest["format"] != _FORMAT:
        raise refusal
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path.name} was saved by a newer ShimStudio (format {manifest['format_version']}; this one "
            f"reads up to {FORMAT_VERSION}). Update ShimStudio to open it."
        )
    return manifest


def _encode(value: Any, name: str, arrays: dict[str, Array]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name, "type": value.dtype.name}
    if is_dataclass(value):
        return {
            f.name: _encode(getattr(value, f.name), f"{name}.{f.name}", arrays)
            for f in fields(value)
            if f.init
        }
    if isinstance(value, tuple | frozenset):
        return [_encode(each, f"{name}.{index}", arrays) for index, each in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _decode(kind: Any, value: Any, arrays: Source) -> Any:
    """Build a `kind` from JSON. Only the annotations say what is built; the file never names a class."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        return None if value is None else _decode(parts[0], value, arrays)
    if kind == Array:
        variable = {each.name: each for each in arrays.variables}[value["array"]]
        return variable.read(np.dtype(value["type"]) if np.dtype(value["type"]).kind in "biufc" else None)
    if origin in (tuple, frozenset):
        return origin(_decode(parts[0], each, arrays) for each in value)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        return kind(**{name: _decode(hints[name], each, arrays) for name, each in value.items()})
    if not isinstance(value, int | float if kind is float else kind):
        raise TypeError(f"{value!r} is no {kind.__name__}")
    return value


def _check(project: Project) -> None:
    maps = project.dataset.maps
    weights = [project.hand.dialled, *(kept.weights for kept in project.shims)]
    weights += [row for kept in project.pulses for row in kept.pulse.weights]
    sound = (
        maps.data.shape[:3] == maps.grid.shape
        and maps.grid.affine.shape == (4, 4)
        and project.dataset.roi.dtype == bool
        and all(each.shape == (maps.channels,) and np.isfinite(each).all() for each in weights)
        and (project.hand.locked | project.hand.off) <= set(range(maps.channels))
    )
    if not sound:
        raise ValueError("its parts do not fit the maps")
