"""Speed and reliability, as ratios within one run. `python -m benchmarks --help` lists them."""

import os

# Set before NumPy loads: the baselines get one core like the kernel, and the best BLAS for this processor.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("OPENBLAS_CORETYPE", None)
