"""Two spokes on the brain slice."""

from functools import partial

import shimstudio
from benchmarks import cases
from benchmarks.measuring import finish, medians, show

if __name__ == "__main__":
    brain = cases.brain()
    designs = {name: partial(shimstudio.design_spokes, brain, name) for name in ("exact", "inexact", "best")}
    for method, time in medians(designs, rounds=5).items():
        show(f"{method}: time", time, "s", at_most=2)
        show(f"{method}: cost", designs[method]().metrics.cost, at_most=0.00307)
    finish()
