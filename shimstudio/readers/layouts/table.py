"""Finding the layout of the files that a user named."""

from collections.abc import Sequence
from pathlib import Path

from shimstudio._base.errors import InputError
from shimstudio._base.libraries import loading
from shimstudio.readers import file_sets, pairs
from shimstudio.readers.containers import source
from shimstudio.readers.containers.opening import open_source
from shimstudio.readers.containers.source import Log, Source
from shimstudio.readers.layouts import cst, hfss, siemens_adjustment, siemens_rfmap, sim4life
from shimstudio.readers.layouts.general import layout as general
from shimstudio.readers.layouts.reading import KnownLayout, Reading, Request
from shimstudio.readers.options import LoadOptions

LAYOUTS: tuple[KnownLayout, ...] = (siemens_adjustment, siemens_rfmap, sim4life, cst, hfss)
_NOT_MAPS = {"mask", "roi", "vop", "vops", "sar"}


def read_maps(paths: Sequence[Path], options: LoadOptions, mask_source: Source | None, log: Log) -> Reading:
    sources = _open([file for path in paths for file in file_sets.expand(path)], options)
    for layout in LAYOUTS:
        if own := [opened for opened in sources if layout.recognises(opened, options)]:
            if others := [opened.path.name for opened in sources if not any(opened is each for each in own)]:
                log.notes.append(f"Not read as maps: {', '.join(others)}.")
            return layout.read(Request(own, options, mask_source, log))
    return general.read(Request(sources, options, mask_source, log))


def _open(paths: list[Path], options: LoadOptions) -> list[Source]:
    if len(paths) == 1 and (opened := _open_dicom(paths[0], options)):
        return [opened]
    if len(paths) == 1 and paths[0].is_dir():
        paths = _maps_in(paths[0])
    return [open_source(path) for path in paths]


def _open_dicom(path: Path, options: LoadOptions) -> Source | None:
    if not path.is_dir():
        source.require_file(path)
        if not source.is_dicom(path):
            return None
    with loading("pydicom"):
        from shimstudio.readers.containers import dicom  # pydicom is slow to import.

    return dicom.open_dicom(path if path.is_dir() else path.parent, options.var)


def _maps_in(folder: Path) -> list[Path]:
    files = [
        file
        for file in file_sets.array_files(folder)
        if not _NOT_MAPS & set(pairs.words(file.name)) and "b0" not in file.name.lower()
    ]
    if not files:
        with source.reading(folder):
            for file in filter(Path.is_file, folder.iterdir()):
                source.refuse_pointer(file)
        raise InputError(
            f"The folder {folder} holds no DICOM, NIfTI, MATLAB, HDF5 or NumPy maps. Choose another."
        )
    return files
