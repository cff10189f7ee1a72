"""The goals against SLSQP from many starts, on voxels of 20 and 40 mm in the measured sagittal spine."""

import os
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import shimstudio
from benchmarks.measuring import finish, show
from shimstudio.design.designer import designer_for
from shimstudio.design.kinds import SHIM
from shimstudio.design.task import Task
from shimstudio.fields.maps import Dataset
from tests.support.goal_oracle import best_by_slsqp, peak_forms

PROTOCOL = shimstudio.Protocol(flip=180, duration=6, shape="sinc")
STARTS = 20


def voxel_in(spine: Dataset, side: float) -> Dataset:
    places = spine.maps.grid.world(np.moveaxis(np.indices(spine.roi.shape), 0, -1))
    return replace(spine, roi=(np.abs(places - places[spine.roi].mean(0)) <= side / 2).all(-1))


def cpu_seconds(task: Task) -> float:
    """Of the search alone, without the advice that a shortfall brings."""
    search = partial(designer_for(task).design, "best")
    search()
    began = time.process_time()
    for _ in range(3):
        search()
    return (time.process_time() - began) / 3


def compare(dataset: Dataset, goal: str, volts: float) -> None:
    assert dataset.sar is not None
    limits = shimstudio.Limits(goal=goal, max_volts=volts)
    task = Task(SHIM, dataset, limits=limits, protocol=PROTOCOL)
    shim, region = designer_for(task).design("best"), task.region()
    assert shim.scanner is not None
    rows = (region.denoised.matrix if goal == "minimum" else region.matrix) / region.weight_scale
    caps = peak_forms(8, volts * shim.metrics.peak_amplitude / shim.scanner.peak_volts)
    spending = dataset.sar.forms if goal == "sar" else np.eye(8)[None]
    level, least = best_by_slsqp(rows, spending, caps, goal == "minimum", STARTS)
    name = f"{len(region.voxels)} voxels, {goal}, {volts:g} V, {180 * shim.reached:.0f}°"
    show(f"{name}: level over SLSQP's", shim.reached / level, at_least=0.99)
    if least is not None:
        spent = shim.metrics.sar if goal == "sar" else shim.metrics.power
        show(f"{name}: spent over SLSQP's", spent / least, at_most=1.01)
    free = cpu_seconds(replace(task, limits=shimstudio.Limits()))
    show(f"{name}: CPU time over the free search's", cpu_seconds(task) / free, "×", at_most=5)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(os.environ["SHIMSTUDIO_TEST_DATA"]) / "spine-7t"
    spine = shimstudio.load(folder / "sagittal_complex.nii.gz", vops=folder / "SarDataUser.mat")
    for side, volts in ((20, 175), (20, 100), (40, 175)):
        for goal in ("power", "sar", "minimum"):
            compare(voxel_in(spine, side), goal, volts)
    finish()
