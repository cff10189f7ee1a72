"""Exported pulses read back from their files, without any code of the product."""

import re
from dataclasses import dataclass

import numpy as np
import pypulseq
from scipy.io import loadmat

from tests.support.oracle import GAMMA


@dataclass
class Played:
    """volts (samples, channels); gradient (samples, 3) in Hz/m."""

    volts: np.ndarray
    gradient: np.ndarray
    dwell: float

    def figures(self, tr_ms, matrices):
        """Peak volts, each channel's watts, and local SAR."""
        share = self.dwell / (tr_ms / 1e3)
        sar = np.einsum("tc,kcd,td->k", self.volts.conj(), matrices, self.volts, optimize=True).real.max()
        return np.abs(self.volts).max(), share * (np.abs(self.volts) ** 2).sum(0) / 100, share * sar


def read(path):
    if path.suffix == ".ini":
        text = path.read_text("utf-8")
        gradient, polar = (
            np.array([row.split() for row in re.findall(rf"^{key}\[\d+\] = (.*)", text, re.M)], float)
            for key in ("G", "RF")
        )
        volts = (polar[:, 0] * np.exp(1j * polar[:, 1])).reshape(-1, len(gradient)).T
        return Played(volts, gradient * GAMMA / 1e3, 1e-5)
    if path.suffix == ".seq":
        sequence = pypulseq.Sequence()
        sequence.read(str(path))
        block, stated = sequence.get_block(1), sequence.definitions
        # Pulseq's phase turns against that of the oracle's Bloch equations.
        volts = block.rf.signal.conj().reshape(int(stated["TxChannels"]), -1).T / stated["HzPerVolt"]
        cells = round(len(volts) * stated["RadiofrequencyRasterTime"] / 1e-5)
        gradient = np.column_stack(
            [np.zeros(cells) if each is None else each.waveform for each in (block.gx, block.gy, block.gz)]
        )
        return Played(volts, np.repeat(gradient, len(volts) // cells, axis=0), 1e-5 * cells / len(volts))
    arrays = np.load(path) if path.suffix == ".npz" else loadmat(path)
    return Played(arrays["rf_volts"], arrays["gradient_mT_per_m"] * GAMMA / 1e3, arrays["dwell_s"].item())
