"""The field that a shim gives for what it spends, in the scanner's units."""

import math
from typing import NamedTuple

from shimstudio.evaluation.metrics import Metrics
from shimstudio.evaluation.scanner import ScannerFigures, power_forms, tesla_per_volt
from shimstudio.excitation.settings import Protocol
from shimstudio.fields.maps import Dataset


class Efficiency(NamedTuple):
    """B1+ in µT per root of the watts or the W/kg that are spent at the same instant.

    These depend on neither the shape nor the TR. The lowest flip angle, or with a target in µT the lowest
    field, is that of the trusted voxels, denoised.
    """

    per_watt: float
    per_sar: float | None
    lowest_per_watt: float
    lowest_flip: float | None
    lowest_b1: float | None

    @classmethod
    def of(
        cls, metrics: Metrics, scanner: ScannerFigures, dataset: Dataset, protocol: Protocol
    ) -> "Efficiency":
        microtesla = 1e6 * (tesla_per_volt(dataset.maps, protocol.calibration) or 0.0)
        per_watt = microtesla * metrics.efficiency / math.sqrt(power_forms(dataset)[0, 0, 0])
        per_sar = metrics.sar_efficiency and microtesla * metrics.sar_efficiency
        lowest = metrics.min_over_mean
        flip, field = (
            (None, scanner.mean_b1 * lowest) if scanner.mean_b1 else (scanner.reached * lowest, None)
        )
        return cls(per_watt, per_sar, per_watt * lowest, flip, field)
