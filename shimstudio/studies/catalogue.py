"""Every study, by name."""

from shimstudio.studies.angle import Angle
from shimstudio.studies.batchsize import Batchsize
from shimstudio.studies.interval import Interval
from shimstudio.studies.lcurve import LCurve
from shimstudio.studies.plan import Study
from shimstudio.studies.population import Population
from shimstudio.studies.surface import Surface
from shimstudio.studies.timing import Timing
from shimstudio.studies.trials import SpectralTrials, Trials

STUDIES: dict[str, type[Study]] = {
    study.name: study
    for study in (Trials, Angle, Surface, Batchsize, Interval, LCurve, Population, SpectralTrials, Timing)
}
