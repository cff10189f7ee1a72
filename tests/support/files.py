"""Writing files as other programs do."""

import h5py
import nibabel as nib
import numpy as np
import pydicom
import scipy.io
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, MRImageStorage

from tests.support.made_up import FLIPPED


def nifti(path, values, affine=FLIPPED):
    nib.save(nib.Nifti1Image(values, affine, dtype=values.dtype), path)
    return path


def mat5(path, compress=True, **variables):
    scipy.io.savemat(path, variables, do_compression=compress)
    return path


def mat73(path, **variables):
    def put(group, name, value):
        if isinstance(value, dict):
            for key, member in value.items():
                put(group.require_group(name), key, member)
            return
        stored = np.asarray(value, complex if np.iscomplexobj(value) else float).T
        if np.iscomplexobj(stored):
            stored = np.ascontiguousarray(stored).view([("real", float), ("imag", float)])
        group.create_dataset(name, data=stored, compression="gzip").attrs["MATLAB_class"] = np.bytes_(
            "double"
        )

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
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
