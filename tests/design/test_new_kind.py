"""The recipe for a new kind of design, followed for a toy: two subpulses with a fixed blip between them."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest

from shimstudio import Limits, Protocol
from shimstudio._base.settings import SettingsGroup, declare
from shimstudio.cli.main import run
from shimstudio.design.kinds import KINDS
from shimstudio.design.linear import LinearDesigner
from shimstudio.design.run import design
from shimstudio.design.task import Kind
from shimstudio.evaluation.evaluate import evaluate
from shimstudio.evaluation.region import Region
from shimstudio.excitation.kt_points import KtTiming
from shimstudio.excitation.pulse import PulseTrain
from shimstudio.excitation.settings import flip_setting
from shimstudio.excitation.waveforms import Waveforms
from shimstudio.project.project import Project
from shimstudio.project.storage import open_project, save_project
from tests.support import made_up, oracle
from tests.support.same import assert_same

TIMING = KtTiming(2, 0.2, 0.1)


@dataclass(frozen=True, kw_only=True)
class PairSettings(SettingsGroup):
    step: float = declare(3.0, "Step", "The blip along x.", "cycles/m", (0, 10))
    flip: float = flip_setting(5.0, "The wanted flip angle.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Pair(PulseTrain):
    def drive(self, protocol):
        return TIMING.drive(self.flip, self.hardware)

    def waveforms(self):
        rf = TIMING.envelopes(self.hardware).T @ self.cycles
        return Waveforms(rf, 1e3 * TIMING.gradient(self.k, self.hardware), 1e-5, 4e-4, self.hardware)


def pair_designer(task, region):
    own = task.kind_settings
    k = np.array([[own.step, 0, 0], [0, 0, 0]])

    def play(weights):
        shared = {"target": region.target, "times": TIMING.times, "hardware": task.hardware}
        return Pair(weights=weights.reshape(2, -1), k=k, flip=own.flip, **shared)

    matrix = replace(region.spins, maps=region.rows.matrix).matrix(k, TIMING.times)
    return LinearDesigner(task, region, matrix, region.rows.target, np.tile(region.cp, 2), play)


@pytest.fixture
def pair(monkeypatch):
    kind = Kind("pair", "Pair", "two subpulses", Pair, pair_designer, PairSettings)
    monkeypatch.setitem(KINDS, kind.name, kind)
    return kind


def cov_by_the_oracle(dataset, pulse):
    magnitude = np.abs(oracle.tips(dataset, pulse.waveforms()))
    return magnitude.std() / magnitude.mean()


def test_one_row_gives_a_kind_its_designs_figures_limits_and_place_in_projects(pair, tmp_path):
    dataset = made_up.dataset((10, 12, 3), 4, b0=True, sar=True)
    project = Project.of(dataset).changed(
        kind_settings=PairSettings(step=4),
        limits=Limits(max_volts=8),
        protocol=Protocol(tr=20),
    )
    (found,) = design(project.task(pair), "best")
    (result,) = found.parts
    assert result.metrics.cov == pytest.approx(cov_by_the_oracle(dataset, result.pulse), 1e-5)
    assert 7.99 < result.scanner.peak_volts <= 8

    other = replace(dataset, maps=replace(dataset.maps, data=dataset.maps.data[::-1].copy()))
    elsewhere = evaluate(result.excitation, Region(other)).metrics.cov
    assert result.metrics.cov < elsewhere == pytest.approx(cov_by_the_oracle(other, result.pulse), 1e-5)

    saved = replace(project, results=(found,))
    save_project(tmp_path / "p.shimstudio", saved)
    opened = open_project(tmp_path / "p.shimstudio")
    assert_same(saved, opened)
    assert opened.is_current(opened.results[0])


def test_one_row_gives_a_kind_its_command_flags_and_exports(pair, tmp_path, capsys):
    save_project(tmp_path / "p.shimstudio", Project.of(made_up.dataset((10, 12, 3), 4, b0=True)))
    flags = ["--step", "2", "--bloch", "--json", "-o", str(tmp_path / "p.seq")]
    assert run(["pair", str(tmp_path / "p.shimstudio"), *flags]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["results"][0]["k"][0] == [2, 0, 0]
    assert document["bloch_nrmse"] < 0.02
    assert "shimstudio_pair" in (tmp_path / "p.seq").read_text()
