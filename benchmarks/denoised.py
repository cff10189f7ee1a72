"""Whether fitting the denoised maps helps: shims from noisy simulated heads, judged on the true maps."""

import warnings

import numpy as np

import shimstudio
from benchmarks.measuring import finish, show
from tests.support.made_up import with_noise

SLICES, SEEDS = (22, 29, 36), 2

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    head = shimstudio.load("example:head")
    for level in (0.0, 0.1, 0.3, 0.6):
        covs: dict[bool, list[float]] = {False: [], True: []}
        for index, seed in ((index, seed) for index in SLICES for seed in range(SEEDS if level else 1)):
            clean, tissue = head.maps.data[:, :, [index]], head.roi[:, :, [index]]
            noisy = shimstudio.from_arrays(with_noise(clean, tissue, level, seed) * tissue[..., None], tissue)
            for denoised, found in covs.items():
                field = np.abs(clean[tissue] @ shimstudio.design_shim(noisy, fit_denoised=denoised).weights)
                found.append(100 * field.std() / field.mean())
        for denoised, found in covs.items():
            show(
                f"Noise of {level:.0%}, {'denoised' if denoised else 'raw'} maps: true CoV",
                float(np.mean(found)),
                "%",
            )
    finish()
