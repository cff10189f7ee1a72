"""Files of pulses as other programs write them, made without any code of the product."""

import numpy as np
import pypulseq

from tests.support import made_up, oracle

DWELL = 1e-5


def free_waveforms(rng, samples=60, channels=8):
    """Smooth random volts (samples, channels), and gradients (samples, 3) in mT/m."""
    waves = np.sin(np.pi * np.outer((np.arange(samples) + 0.5) / samples, np.arange(1, 6)))
    return waves @ made_up.complex_normal(rng, 5, channels), waves @ rng.normal(0, 0.3, (5, 3))


def degrees(dataset, volts, gradient, dwell=DWELL, offset=0.0):
    """The flip angles in the ROI of maps in nT/V, by the oracle."""
    voxels, b1 = oracle.rows_of(dataset)
    hertz = offset + (0 if dataset.b0 is None else dataset.b0[tuple(voxels.T)])
    along = oracle.GAMMA / 1e3 * gradient @ oracle.metres(dataset, voxels).T + hertz
    mz = oracle.bloch(oracle.GAMMA * 1e-9 * volts @ b1.T, along, dwell)[2]
    return np.degrees(np.arccos(np.clip(mz, -1, 1)))


def on_scanner(volts, gradient, axes, conjugate):
    """What the spins meet on a scanner that plays a file's columns along the world's `axes`."""
    world = np.zeros_like(gradient)
    for column, name in zip(gradient.T, axes.split(","), strict=True):
        world[:, "xyz".index(name[-1])] = -column if name[0] == "-" else column
    return volts.conj() if conjugate else volts, world


def ini(path, volts, gradient, flip=30):
    def rows(key, values):
        return [f"{key}[{n}]= \t" + "\t ".join(f"{each:.8f}" for each in row) for n, row in enumerate(values)]

    lines = ["[pTXPulse]", f"NUsedChannels    = {volts.shape[1]}", f"Samples = {len(volts)}  # of 10 us"]
    lines += [f"NominalFlipAngle = {flip}", "", "[Gradient]", f"GradientSamples = {len(gradient)}"]
    lines += rows("G", gradient)
    for channel, own in enumerate(volts.T):
        lines += ["", f"[pTXPulse_ch{channel}]", *rows("RF", np.column_stack([np.abs(own), np.angle(own)]))]
    path.write_text("\n".join(lines) + "\n")
    return path


def arrays(path, volts, gradient):
    np.savez(path, rf_volts=volts, gradient_mT_per_m=gradient, dwell_s=DWELL)
    return path


def ptx_pulseq(path, volts, gradient):
    """Pulseq's phase turns against the oracle's, so the file holds the conjugate."""
    system = pypulseq.Opts(gamma=oracle.GAMMA, rf_raster_time=DWELL, max_slew=1e13)
    event = pypulseq.make_arbitrary_rf(volts[:, 0], 1, dwell=DWELL, no_signal_scaling=True, system=system)
    event.signal, event.t = 3 * volts.conj().T.ravel(), np.tile(event.t, volts.shape[1])
    sequence = pypulseq.Sequence(system)
    sequence.add_block(
        event,
        *(
            pypulseq.make_arbitrary_grad(axis, values * oracle.GAMMA / 1e3, 0, 0, system=system)
            for axis, values in zip("xyz", gradient.T, strict=True)
        ),
    )
    sequence.set_definition("HzPerVolt", 3)
    sequence.write(str(path))
    return path


def shimmed_blocks(path, dialect, shims):
    """For each shim a rectangle of 200 µs and 500 Hz at 10 Hz/V, with a blip of 4 cycles/m on y after it."""
    old, count = dialect == "MRzero", len(shims)
    lines = ["[VERSION]", "major 1", f"minor {3 if old else 5}", f"revision {90 if old else 1}", ""]
    lines += ["[DEFINITIONS]", "HzPerVolt 10"]
    rasters = {"BlockDurationRaster": 1e-5, "GradientRasterTime": 1e-5, "RadiofrequencyRasterTime": 1e-6}
    lines += [] if old else [f"{key} {value}" for key, value in rasters.items()]
    lines += ["", "[BLOCKS]"]
    for n in range(1, count + 1):
        lines += [f"{2 * n - 1} 0 {n} 0 0 0 0 0" if old else f"{2 * n - 1} 20 1 0 0 0 0 {n}"]
        lines += [f"{2 * n} {0 if old else 10} 0 0 1 0 0 0"]
    lines += ["", "[TRAP]", "1 80000 50 0 50 0", "", "[RF]"]
    shapes = [(200, [1, 0, 0, 197]), (200, [0, 0, 198])]
    if old:
        lines += [f"{n} 500 1 2 0 0 0 {2 * n + 1} {2 * n + 2}" for n in range(1, count + 1)]
        shapes += [(len(w), part) for w in shims for part in (np.abs(w), np.angle(w))]
    else:
        lines += ["1 500 1 2 0 100 0 0 0 0 0 e", "", "[EXTENSIONS]"]
        lines += [*(f"{n} 4 {n} 0" for n in range(1, count + 1)), "", "extension RF_SHIMS 4"]
        for n, weights in enumerate(shims, start=1):
            lines.append(f"{n} {len(weights)} " + " ".join(f"{abs(w)} {np.angle(w)}" for w in weights))
    lines += ["", "[SHAPES]", ""]
    for number, (length, stored) in enumerate(shapes, start=1):
        lines += [f"shape_id {number}", f"num_samples {length}", *map(str, stored), ""]
    path.write_text("\n".join(lines))
    return path
