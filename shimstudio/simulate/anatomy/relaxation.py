"""The proton density and relaxation times of the head's tissues. docs/slides.md names the sources."""

from typing import NamedTuple

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.simulate.anatomy.labels import Label

_TESLA = (1.5, 3.0, 7.0)
FATTY = (Label.FAT, Label.CANCELLOUS_BONE)


class Relaxation(NamedTuple):
    """The proton density as a share of water's, and T1, T2 and T2* in ms: each with one value per tissue."""

    density: Array
    t1: Array
    t2: Array
    t2_star: Array


# The density, and then T1, T2 and T2* at each of the field strengths.
_CSF = 0.97, (4300, 4300, 4300), (2000, 1500, 900), (500, 500, 500)
_GREY = 0.78, (1197, 1607, 1939), (87, 76, 47), (84, 66, 33.2)
_WHITE = 0.65, (646, 838, 1126), (80, 71, 47), (66.2, 53.2, 26.8)
_MUSCLE_TIMES = (900, 1250, 1545), (47, 32, 23), (30, 25, 18)
_FAT_TIMES = (350, 400, 580), (70, 60, 51), (58, 40, 20)
_TISSUES = {
    Label.AIR: (0.0, *_MUSCLE_TIMES),
    Label.SKIN: (0.6, *_MUSCLE_TIMES),
    Label.FAT: (1.0, *_FAT_TIMES),
    Label.MUSCLE: (0.75, *_MUSCLE_TIMES),
    Label.CORTICAL_BONE: (0.05, (200, 250, 400), (0.5, 0.5, 0.5), (0.4, 0.4, 0.3)),
    Label.CANCELLOUS_BONE: (0.5, *_FAT_TIMES[:2], (15, 10, 5)),
    Label.CARTILAGE: (0.7, (900, 1000, 1550), (42, 38, 32), (25, 22, 18)),
    Label.VITREOUS_HUMOUR: (0.97, (3599, 3599, 3599), (700, 400, 145), (300, 200, 100)),
    Label.LENS: (0.65, (996, 996, 996), (26, 24, 21), (22, 20, 15)),
    Label.NERVE: _WHITE,
    Label.OUTER_CSF: _CSF,
    Label.INNER_CSF: _CSF,
    Label.GREY_MATTER: _GREY,
    Label.DEEP_GREY_MATTER: (0.78, (1084, 1332, 1644), (78, 64, 40), (60, 38, 19)),
    Label.WHITE_MATTER: _WHITE,
    Label.CEREBELLUM: _GREY,
}


def relaxation_at(tesla: float) -> Relaxation:
    """By label. A time follows a power law between two field strengths, and goes on so beyond the last."""
    densities, *times = zip(*(_TISSUES[label] for label in Label), strict=True)
    low = int(tesla > _TESLA[1])
    share = np.log(tesla / _TESLA[low]) / np.log(_TESLA[low + 1] / _TESLA[low])
    t1, t2, t2_star = (own[:, low] ** (1 - share) * own[:, low + 1] ** share for own in map(np.array, times))
    return Relaxation(np.array(densities), t1, t2, np.minimum(t2_star, t2))
