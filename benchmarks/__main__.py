"""Runs benchmarks, each in a process of its own. The exit status is 1 if a goal was missed."""

import argparse
import subprocess
import sys

NAMES = (
    "kernel",
    "peer",
    "scaling",
    "best",
    "limits",
    "goals",
    "denoised",
    "modes",
    "refinement",
    "shared_tr",
    "spokes",
    "ktpoints",
    "cohorts",
    "bloch",
    "fdtd",
    "fdtd_accuracy",
    "loading",
    "window",
    "hand",
    "startup",
)

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(NAMES)} (default: all)")
names = parser.parse_args().names or NAMES
if unknown := set(names) - set(NAMES):
    parser.error(f"there is no benchmark {', '.join(unknown)}")
missed = []
for name in names:
    print(f"\n== {name}", flush=True)
    if subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]):
        missed.append(name)
sys.exit(f"Missed or failed: {', '.join(missed)}" if missed else 0)
