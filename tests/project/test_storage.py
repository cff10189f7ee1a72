import json
import subprocess
import sys
import zipfile
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import shimstudio
from shimstudio import InputError, Limits, Settings
from shimstudio.fields.geometry import Slice
from shimstudio.project.project import Hand, KeptPulse, KeptShim, Project
from shimstudio.project.storage import FORMAT_VERSION, open_project, save_project
from tests.support import made_up, oracle

FIXTURES = Path(__file__).parents[1] / "fixtures"


def full_project():
    dataset = made_up.dataset((10, 12, 2), 4, made_up.OBLIQUE, b0=True, sar=True)
    dataset = replace(dataset, maps=replace(dataset.maps, simulated=True), notes=("Made up for tests.",))
    settings = Settings(batchsize=7, beta=3e-3, seed=2**62 + 1, init="random", iterations=30)
    weights = shimstudio.design_shim(dataset, "exact", slice=1).weights
    pulses = [
        design(dataset, "exact", settings=settings, slice=1)
        for design in (shimstudio.design_spokes, shimstudio.design_spsp)
    ]
    return Project(
        dataset,
        Slice(1),
        Hand(np.array([1, 2j, -3, 0.5]), frozenset({1}), frozenset({3})),
        target=30.0,
        settings=settings,
        limits=Limits(max_power=9.0),
        shims=(KeptShim("<b>Größe</b>", weights, "exact"),),
        pulses=tuple(KeptPulse(pulse.kind, pulse) for pulse in pulses),
    )


def assert_same(first, second):
    if is_dataclass(first):
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, strict=True)
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        assert first == second


def test_a_project_reopens_whole_and_solves_to_the_same_numbers(tmp_path):
    saved = full_project()
    save_project(tmp_path / "p.shimstudio", saved)
    opened = open_project(tmp_path / "p.shimstudio")
    assert_same(saved, opened)
    costs = [p.designer(p.region()).design("inexact", p.settings).costs for p in (saved, opened)]
    np.testing.assert_array_equal(*costs)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_the_file_of_every_released_format_opens(version):
    project = open_project(FIXTURES / f"format-{version}.shimstudio")
    np.testing.assert_allclose(project.dataset.maps.data, made_up.maps((10, 12, 2), 4), atol=1e-4)
    assert (project.settings.seed, project.limits.max_power, project.hand.fixed) == (
        2**62 + 1,
        9.0,
        {1: 2j, 3: 0},
    )
    assert [kept.name for kept in (*project.shims, *project.pulses)] == ["<b>Größe</b>", "spokes", "spsp"]
    assert len(project.dataset.sar.matrices) == 30
    for kept in project.pulses:
        magnitude = np.abs(oracle.small_tip(project.dataset, kept.pulse))
        assert magnitude.std() / magnitude.mean() == pytest.approx(kept.pulse.metrics.cov)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 99}, "newer ShimStudio"),
        ({"format": "other"}, "not a ShimStudio project"),
        ({"project": {"where": 3}}, "damaged"),
    ],
)
def test_newer_and_damaged_files_are_named(tmp_path, change, cause):
    with (
        zipfile.ZipFile(FIXTURES / "format-1.shimstudio") as old,
        zipfile.ZipFile(tmp_path / "p.shimstudio", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name,
                json.dumps(json.loads(old.read(name)) | change) if name.endswith("json") else old.read(name),
            )
    with pytest.raises(InputError, match=cause):
        open_project(tmp_path / "p.shimstudio")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and resource limits")
@pytest.mark.parametrize(
    ("trouble", "status"),
    [
        ("numpy.save = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)", -9),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))", 1),
    ],
    ids=["killed", "disk full"],
)
def test_a_save_that_fails_midway_leaves_the_old_file_whole(tmp_path, trouble, status):
    path, before = tmp_path / "p.shimstudio", (FIXTURES / "format-1.shimstudio").read_bytes()
    path.write_bytes(before)
    script = f"""
import os, pathlib, resource, signal, sys, numpy
from shimstudio.project.storage import open_project, save_project
path = pathlib.Path(sys.argv[1])
project = open_project(path)
{trouble}
save_project(path, project)"""
    ended = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert ended.returncode == status
    assert status < 0 or "Nothing was changed" in ended.stderr
    assert path.read_bytes() == before
