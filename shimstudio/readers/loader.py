"""The one loader behind the window, the command line and the API."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from shimstudio._base.errors import AmbiguousInputError, InputError
from shimstudio.fields import roi as roi_operations
from shimstudio.fields.maps import Dataset
from shimstudio.readers import b0_maps, masks, sar_matrices
from shimstudio.readers.containers.opening import open_source
from shimstudio.readers.containers.source import Log, Source
from shimstudio.readers.layouts.general.layout import read_maps
from shimstudio.readers.options import NO_MASK, FilePath, LoadOptions
from shimstudio.simulate import examples


def load(paths: Sequence[FilePath], options: LoadOptions) -> Dataset:
    """Maps from files, a folder or `example:NAME`, with whatever else they or `options` supply."""
    if not paths or not str(paths[0]):
        raise InputError("No maps were given. Name a file, a DICOM folder, or example:head.")
    if str(paths[0]).startswith(examples.PREFIX):
        return attach(examples.load_example(str(paths[0]), cubic_size(options)), options)
    log = Log()
    mask_source = _open(options.mask, log)
    maps, opened = read_maps([Path(path) for path in paths], options, mask_source, log)
    roi = None
    if mask_source is not None or options.mask_var not in (None, NO_MASK):
        roi = masks.read_mask(mask_source or opened, maps.grid, options.mask_var, log)
    elif options.mask_var is None:
        roi = masks.embedded_mask(opened, maps.grid, log)
    if roi is None:
        roi = roi_operations.automatic(maps)
        log.notes.append("ROI: automatic, where the field is smooth and not faint.")
    dataset = Dataset(maps, roi)
    if options.b0 is None and (options.b0_var or b0_maps.named_as_b0(opened, maps.grid)):
        try:
            dataset = replace(dataset, b0=b0_maps.read_b0(opened, maps.grid, options, log))
        except AmbiguousInputError as error:  # A shim needs no B0, so this must not keep the maps shut.
            log.warnings.append(f"No B0 map is used. {error}")
    named = [v for v in sar_matrices.fitting(opened, maps.channels) if v.leaf in sar_matrices.USUAL_NAMES]
    if options.vops is None and (options.vops_var or (len(named) == 1 and named[0].is_complex)):
        dataset = replace(dataset, sar=sar_matrices.read_sar(opened, maps.channels, options, log))
    return attach(_logged(dataset, log), replace(options, mask=None))


def attach(dataset: Dataset, options: LoadOptions) -> Dataset:
    """`dataset` with the mask, B0 map and SAR matrices from the files that `options` name."""
    log, maps = Log(), dataset.maps
    if opened := _open(options.mask, log):
        dataset = replace(dataset, roi=masks.read_mask(opened, maps.grid, options.mask_var, log))
    if opened := _open(options.b0, log):
        dataset = replace(dataset, b0=b0_maps.read_b0(opened, maps.grid, options, log))
    if opened := _open(options.vops, log):
        dataset = replace(dataset, sar=sar_matrices.read_sar(opened, maps.channels, options, log))
    return _logged(dataset, log)


def _open(path: FilePath | None, log: Log) -> Source | None:
    if path is None:
        return None
    opened = open_source(Path(path))
    log.warnings += opened.warnings
    return opened


def _logged(dataset: Dataset, log: Log) -> Dataset:
    warnings = tuple(dict.fromkeys([*dataset.warnings, *log.warnings]))
    return replace(dataset, notes=(*dataset.notes, *log.notes), warnings=warnings)


def cubic_size(options: LoadOptions) -> float | None:
    sizes = set(options.voxel_size) if isinstance(options.voxel_size, tuple) else {options.voxel_size}
    if len(sizes) != 1:
        raise InputError("Examples have cubic voxels. Give one voxel size.")
    return sizes.pop()
