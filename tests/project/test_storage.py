import json
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from shimstudio import InputError, Limits, Settings
from shimstudio.cli.main import run
from shimstudio.design.findings import staleness
from shimstudio.design.kinds import KINDS, KT_POINTS, SHIM, SLICES, SPECTRAL, SPOKES
from shimstudio.design.run import design as run_design
from shimstudio.design.run import design_in_stages
from shimstudio.design.task import GS_METHODS, Aim, Method
from shimstudio.fields.geometry import Slice
from shimstudio.fields.maps import NamedRoi
from shimstudio.project import schema, store
from shimstudio.project.codecs import Record
from shimstudio.project.flat_results import flatten
from shimstudio.project.hand import Hand
from shimstudio.project.project import Project
from shimstudio.project.storage import FORMAT_VERSION, open_project, save_project
from tests.support import made_up
from tests.support.inside import played_shares
from tests.support.same import assert_same

FIXTURES = Path(__file__).parents[1] / "fixtures"


def full_project():
    dataset = made_up.dataset((10, 12, 2), 4, made_up.OBLIQUE, b0=True, sar=True)
    dataset = replace(dataset, maps=replace(dataset.maps, simulated=True), notes=("Made up for tests.",))
    settings = Settings(batchsize=7, beta=3e-3, seed=2**62 + 1, init="random", iterations=30)
    project = Project.of(dataset, Slice(1)).changed(
        hand=Hand(np.array([1, 2j, -3, 0.5]), frozenset({1}), frozenset({3}), 30.0),
        aim=Aim(target=30.0),
        settings=settings,
        limits=Limits(max_power=9.0),
        view={"tab": "Pulse"},
    )
    designs = {kind: solved(project, kind) for kind in (SHIM, SPOKES, SPECTRAL, SLICES)}
    names = zip(["<b>Größe</b>", "spokes", "spsp"], designs.values(), strict=False)
    kept = tuple(replace(each[-1], kept=n, name=name) for n, (name, each) in enumerate(names, start=1))
    return replace(project, results=tuple(each for own in designs.values() for each in own), kept=kept)


def solved(project, kind):
    methods = GS_METHODS if kind is SHIM else (Method.CP, *GS_METHODS)
    *_, designs = design_in_stages(project.task(kind), methods, pace=lambda total: total)
    return designs


def test_a_project_reopens_whole_and_its_designs_are_still_current(tmp_path):
    saved = full_project()
    save_project(tmp_path / "p.shimstudio", saved)
    opened = open_project(tmp_path / "p.shimstudio")
    assert_same(saved, opened)
    assert {staleness(each, opened.task(each.task.kind)) for each in opened.listed().values()} == {None}
    np.testing.assert_array_equal(solved(opened, SHIM)[1].run.costs, saved.results[1].run.costs)


def test_a_floor_and_named_rois_reopen_with_their_figures(tmp_path):
    dataset = made_up.dataset((20, 24, 2), 2)
    rows = np.indices(dataset.roi.shape)[0]
    dataset = dataset.with_named(NamedRoi("Größe", rows < 4, 3.0)).with_dark(rows > 18, 0.5)
    assert Project.of(dataset).limits.floor == 0.25
    project = Project.of(dataset).changed(limits=Limits(floor=0.9), floor_for_best_only=False)
    designs = run_design(project.task(SHIM), "best")
    saved = replace(project, results=tuple(designs))
    save_project(tmp_path / "p.shimstudio", saved)
    opened = open_project(tmp_path / "p.shimstudio")
    assert_same(saved, opened)
    (design,) = opened.results
    assert design.parts[0].metrics.below_floor < 0.9
    assert [each.name for each in design.parts[0].metrics.rois] == ["Größe", "dark"]
    assert design.task.equals(opened.task(SHIM))
    bright, dark = opened.dataset.named
    reweighted = replace(opened.dataset, named=(bright, replace(dark, weight=2.0)))
    assert design.task.differences(replace(opened, dataset=reweighted).task(SHIM)) == ["ROI"]


def test_the_stored_settings_and_excitations_keep_their_keys():
    """A key may be added. Renaming or removing one needs a new format version."""
    released = json.loads((FIXTURES / f"format-{FORMAT_VERSION}-keys.json").read_text())
    for name, keys in released.items():
        assert set(keys) <= set(stored_keys()[name]), name


def stored_keys():
    found = {}

    def visit(codec):
        if isinstance(codec, Record):
            found[codec.kind.__name__] = list(codec.keys)
            for each in codec.keys.values():
                visit(each)
        elif hasattr(codec, "codec"):
            visit(codec.codec)

    visit(schema.PROJECT)
    for kind in KINDS.values():
        for each in filter(None, (kind.excitation, kind.settings)):
            visit(schema.codec_of(each))
    return found


def test_the_store_is_bounded_and_drops_superseded_designs_first(monkeypatch):
    monkeypatch.setattr(store, "MOST_DESIGNS", 6)
    project = full_project()
    pulse, shim = project.results[3], project.results[0]
    designs = (pulse,)
    for seed in range(20):
        designs = store.added(designs, [replace(shim, task=replace(shim.task, settings=Settings(seed=seed)))])
    assert (designs[0], [each.task.settings.seed for each in designs[1:]]) == (pulse, [15, 16, 17, 18, 19])
    monkeypatch.setattr(store, "MOST_BYTES", store.size(designs) // 2)
    assert store.size(store.added(designs, [shim])) <= store.MOST_BYTES


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_the_file_of_every_released_format_opens(version, capsys):
    path = FIXTURES / f"format-{version}.shimstudio"
    project = open_project(path)
    np.testing.assert_allclose(project.dataset.maps.data, made_up.maps((10, 12, 2), 4), atol=1e-4)
    assert (project.settings.seed, project.limits.max_power, project.hand.fixed) == (
        2**62 + 1,
        9.0,
        {1: 2j, 3: 0},
    )
    assert [kept.name for kept in project.kept] == ["<b>Größe</b>", "spokes", "spsp"]
    assert len(project.dataset.sar.matrices) == 30
    for kept in project.kept[1:]:
        magnitude = played_shares(project.dataset, flatten(kept.parts[0]))
        assert magnitude.std() / magnitude.mean() == pytest.approx(kept.parts[0].metrics.cov, abs=1e-6)
    assert run(["info", str(path), "--json"]) == 0
    for listed, kept in zip(json.loads(capsys.readouterr().out)["designs"], project.kept, strict=False):
        assert (listed["name"], listed["kind"]) == (kept.name, kept.task.kind.name)
        np.testing.assert_array_equal(np.array(listed["weights"]) @ [1, 1j], kept.weights)


def test_a_released_file_with_regions_limits_anatomy_and_kt_points_opens():
    project = open_project(FIXTURES / "format-2-regions.shimstudio")
    assert [(each.name, each.weight) for each in project.dataset.named] == [("Größe", 3.0), ("dark", 0.5)]
    assert (project.limits.floor, project.limits.max_volts) == (0.25, 80)
    np.testing.assert_array_equal(project.underlay.values.ravel(), range(24))
    assert [each.task.kind for each in project.results] == [SHIM, KT_POINTS]
    assert {staleness(each, project.task(each.task.kind)) for each in project.results} == {None}
    assert project.results[1].pulse.k.shape == (5, 3)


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
