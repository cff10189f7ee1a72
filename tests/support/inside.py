"""From what the API returns to the private objects behind it."""

import numpy as np

from shimstudio.evaluation.evaluate import evaluate
from shimstudio.evaluation.export_playback import ExportPlayback
from shimstudio.excitation.base import StaticShim
from shimstudio.project.flat_results import unflatten
from tests.support import oracle


def checked(pulse, dataset):
    result = unflatten(pulse, dataset)
    return ExportPlayback(result.pulse, result.evaluation)


def metrics_of(region, weights, beta):
    shim = StaticShim(weights=np.asarray(weights, complex), target=region.target)
    return evaluate(shim, region, beta=beta).metrics


def played_shares(dataset, pulse, hertz=0.0):
    """The oracle's flip angles for the samples of a pulse, as shares of the nominal one."""
    waveforms = unflatten(pulse, dataset).pulse.waveforms()
    return np.abs(oracle.tips(dataset, waveforms, pulse.slice, hertz)) / pulse.flip
