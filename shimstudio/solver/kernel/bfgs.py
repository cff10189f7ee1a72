"""The loop of BFGS."""

from typing import Any

import numpy as np

from shimstudio._base.arrays import Array
from shimstudio.solver.kernel.compiling import entry
from shimstudio.solver.kernel.sweep import evaluate


@entry
def descend(
    basis: Any, y: Array, inverse: Array, steps: int, work: Array, points: Array, vectors: Array
) -> tuple[float, int, bool]:
    """Take up to `steps` BFGS steps on y, in place. Returns the cost, the passes and convergence.

    `inverse` is the inverse Hessian over interleaved real and imaginary parts. While it is zero, it
    is set so that the first step is the exact GS step. `points` (2, rank) and the real `vectors`
    (4, 2·rank) are scratch.
    """
    size = 2 * y.size
    trial, step = points[0], points[1]
    gradient, direction, change, bent = vectors[0], vectors[1], vectors[2], vectors[3]
    cost = evaluate(basis, y, step, np.bool_(True), work)
    for c in range(y.size):
        slope = (y[c] - step[c]) * (1.0 + basis.penalty[c])
        gradient[2 * c], gradient[2 * c + 1] = slope.real, slope.imag
        if inverse[2 * c, 2 * c] == 0:
            inverse[2 * c, 2 * c] = inverse[2 * c + 1, 2 * c + 1] = 1.0 / (1.0 + basis.penalty[c])
    passes = 1
    for _ in range(steps):
        gain = 0.0
        for i in range(size):
            value = 0.0
            for j in range(size):
                value -= inverse[i, j] * gradient[j]
            direction[i] = value
            gain -= value * gradient[i]
        # Below this the float32 cost can no longer tell better from worse.
        if gain < 2e-8 * cost + 1e-15:
            return cost, passes, True
        length = 1.0
        while True:
            for c in range(y.size):
                trial[c] = y[c] + length * complex(direction[2 * c], direction[2 * c + 1])
            trial_cost = evaluate(basis, trial, step, np.bool_(True), work)
            passes += 1
            if trial_cost <= cost - 1e-4 * length * gain + 2e-7 * cost:
                break
            length *= 0.3
            if length < 1e-3:
                return cost, passes, True
        cost = trial_cost
        for c in range(y.size):
            y[c] = trial[c]
            slope = (y[c] - step[c]) * (1.0 + basis.penalty[c])
            change[2 * c], change[2 * c + 1] = slope.real - gradient[2 * c], slope.imag - gradient[2 * c + 1]
            gradient[2 * c], gradient[2 * c + 1] = slope.real, slope.imag
        curvature = bend = 0.0
        for i in range(size):
            direction[i] *= length
            value = 0.0
            for j in range(size):
                value += inverse[i, j] * change[j]
            bent[i] = value
            curvature += direction[i] * change[i]
            bend += value * change[i]
        if curvature > 1e-8 * length * gain:
            for i in range(size):
                along = ((1.0 + bend / curvature) * direction[i] - bent[i]) / curvature
                across = direction[i] / curvature
                for j in range(size):
                    inverse[i, j] += along * direction[j] - across * bent[j]
        else:  # Downhill from a saddle: stretch the step along the way that it went.
            for i in range(size):
                for j in range(size):
                    inverse[i, j] += direction[i] * direction[j] / (length * length * gain)
    return cost, passes, False
