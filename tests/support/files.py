"""Writing files as other programs do."""

import itertools
import json

import h5py
import nibabel as nib
import numpy as np
import pydicom
import scipy.io
import scipy.sparse
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, MRImageStorage

from tests.support.made_up import FLIPPED


def nifti(path, values, affine=FLIPPED):
    nib.save(nib.Nifti1Image(values, affine, dtype=values.dtype), path)
    return path


def mat5(path, compress=True, **variables):
    for name, value in variables.items():
        if isinstance(value, list) and isinstance(value[0], dict):
            rows = [tuple(each.values()) for each in value]
            variables[name] = np.array(rows, [(key, object) for key in value[0]])
    scipy.io.savemat(path, variables, do_compression=compress)
    return path


def mat73(path, **variables):
    """Dictionaries become structs, lists of them struct arrays, and object arrays cells."""

    def references(group, name, members, shape):
        stored = [put(file.require_group("#refs#"), f"r{next(names)}", each).ref for each in members]
        return group.create_dataset(name, data=np.reshape(stored, shape[::-1]), dtype=h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.require_group(name), "struct"
            for key, member in value.items():
                put(node, key, member)
        elif isinstance(value, list) and isinstance(value[0], dict):
            node, kind = group.require_group(name), "struct"
            for key in value[0]:
                references(node, key, [each[key] for each in value], (1, len(value)))
        elif scipy.sparse.issparse(value):
            node, kind = group.require_group(name), "logical"
            node["data"], node["ir"], node["jc"] = value.data.astype("u1"), value.indices, value.indptr
            node.attrs["MATLAB_sparse"] = value.shape[0]
        elif np.asarray(value).dtype == object:
            node, kind = references(group, name, value.ravel(order="F"), value.shape), "cell"
        else:
            stored = np.atleast_2d(np.asarray(value, complex if np.iscomplexobj(value) else float)).T
            if np.iscomplexobj(stored):
                stored = np.ascontiguousarray(stored).view([("real", float), ("imag", float)])
            node, kind = group.create_dataset(name, data=stored, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    names = itertools.count()
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def cells(members, shape=None):
    listed = np.empty(len(members), object)
    for index, member in enumerate(members):
        listed[index] = member
    return listed.reshape(shape or (1, -1), order="F")


def sidecar(path, **tags):
    path.with_name(path.name.split(".")[0] + ".json").write_text(json.dumps(tags))
    return path


def hdf5(path, **variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            file[f"scan/{name}"] = value
    return path


def npz(path, **variables):
    with path.open("wb") as file:
        np.savez(file, **variables)
    return path


def npy(path, values):
    with path.open("wb") as file:
        np.save(file, values)
    return path


def rfmap_dicom(folder, flip, phase):
    """Counts of shape (x, y, slices, channels), under names that say nothing of their order."""
    folder.mkdir()
    slices, channels = flip.shape[2:]
    names = np.random.default_rng(0).permutation(2 * slices * channels)
    for number, (is_phase, z, channel) in enumerate(np.ndindex(2, slices, channels), start=1):
        image = pydicom.Dataset()
        image.file_meta = FileMetaDataset()
        image.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        image.SOPClassUID, image.SOPInstanceUID = MRImageStorage, f"1.2.3.{number}"
        image.PatientName, image.SeriesNumber, image.InstanceNumber = "PRIVATE^TAG", 7, number
        image.ImageComments = "relative phase map" if is_phase else "flip angle map, TraRefAmpl: 300.0 V"
        image.ImagePositionPatient, image.ImageOrientationPatient = [-40, -30, 5 + 6 * z], [1, 0, 0, 0, 1, 0]
        image.PixelSpacing, image.SliceThickness = [3, 2], 5
        pixels = np.ascontiguousarray((phase if is_phase else flip)[:, :, z, channel].T, np.uint16)
        image.set_pixel_data(pixels, "MONOCHROME2", 12, generate_instance_uid=False)
        image.save_as(folder / f"IM{names[number - 1]}", enforce_file_format=True)
    return folder
