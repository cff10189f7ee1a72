"""Compiling ahead of time, and the NumPy steps that stand in until then."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import shimstudio
from shimstudio import Limits, Settings
from shimstudio.__main__ import main
from shimstudio._base import compiled_cache
from shimstudio.design import preparation
from shimstudio.solver.gs import Solve
from shimstudio.solver.numpy_gs import NumpySolve
from shimstudio.solver.problem import Problem
from tests.support import made_up


@pytest.mark.parametrize("fixed", [{}, {2: 0.3j}])
@pytest.mark.parametrize(("inexact", "batchsize"), [(False, 9), (True, 9), (True, 3)])
def test_numpy_takes_the_kernels_steps(fixed, inexact, batchsize):
    rng = np.random.default_rng(0)
    problem = Problem(rng.standard_normal((90, 10)).view(complex), rng.uniform(1, 2, 90), 0.01, fixed)
    given = problem, problem.random_start(1), Settings(iterations=12, refine=3, batchsize=batchsize), inexact
    compiled, plain = (kind(*given).advance().record() for kind in (Solve, NumpySolve))
    np.testing.assert_allclose(plain.costs, compiled.costs, rtol=1e-3)
    np.testing.assert_allclose(plain.x, compiled.x, atol=2e-3)


def test_after_prepare_no_design_compiles_anything(tmp_path, monkeypatch, capsys):
    def compiled():
        modules = [each for name, each in sys.modules.items() if name.startswith("shimstudio.")]
        found = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
        return {each: len(each.signatures) for each in found if each.stats.cache_path}

    monkeypatch.setenv("SHIMSTUDIO_CACHE", str(tmp_path))
    assert not preparation.is_prepared()
    assert main(["prepare", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["seconds"]) == list(preparation.STAGES)
    assert preparation.is_prepared()
    before, dataset = compiled(), made_up.dataset(b0=True, sar=True)
    assert all(before.values()), [each for each, count in before.items() if not count]
    quick = {"settings": Settings(iterations=5), "limits": Limits(max_power=0.2, floor=0.3)}
    for modes in (1, 2):
        shimstudio.design_shim(dataset, "best", slice=1, modes=modes, **quick)
    shimstudio.evaluate(dataset, shimstudio.design_ktpoints(dataset, "inexact", **quick))
    assert compiled() == before
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert not preparation.is_prepared()


def test_prepare_says_so_if_nothing_could_be_saved(monkeypatch, capsys):
    monkeypatch.setattr(preparation, "prepare", lambda: iter(["a solver"]))
    monkeypatch.setattr(compiled_cache, "SAVE_FAILURES", {"No space left on device"})
    assert main(["prepare"]) == 0
    printed = capsys.readouterr()
    assert "No space left on device" in printed.err and "is compiled" not in printed.out
    assert signal.getsignal(signal.SIGINT) in (signal.default_int_handler, signal.SIG_IGN)


INTERRUPTED_IN_A_CALLBACK = """
import ctypes, signal, sys
from shimstudio.__main__ import main
from shimstudio._base import compiled_cache
from shimstudio.design import preparation

signal.signal(signal.SIGINT, signal.default_int_handler)
preparation.STAGES.clear()
preparation.STAGES["a solver"] = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))
sys.exit(main(["prepare"]))
"""


def test_ctrl_c_ends_prepare_even_where_llvm_would_swallow_it(tmp_path):
    environment = os.environ | {"SHIMSTUDIO_CACHE": str(tmp_path)}
    command = [sys.executable, "-c", INTERRUPTED_IN_A_CALLBACK]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stdout) == (130, "")
    assert ended.stderr.strip() == "Stopped. Run shimstudio prepare again to compile the rest."
    assert not list(tmp_path.glob("prepared*"))
