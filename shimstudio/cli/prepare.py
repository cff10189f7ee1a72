"""The command `prepare`."""

import time

from shimstudio._base.resolver import Resolver
from shimstudio.design import preparation
from shimstudio.workflow.steps import Outcome


def prepare(flags: Resolver) -> Outcome:
    """Compile all kernels. Each gets a line as it is done, which the window reads too."""
    seconds, began = {}, time.perf_counter()
    for name in preparation.prepare():
        seconds[name] = time.perf_counter() - began
        if not flags.get("json"):
            print(f"Prepared {name} in {seconds[name]:.1f} s", flush=True)
        began = time.perf_counter()
    return Outcome({"seconds": seconds}, "ShimStudio is compiled for this computer.")
