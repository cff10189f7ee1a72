"""However the settings are given, the command, the API, the window's model and each export agree."""

import json
import random
from dataclasses import replace

import pytest

import shimstudio
from shimstudio import Limits, Protocol, Settings, WaveformSettings
from shimstudio._base.messages import flag
from shimstudio._base.settings import settings_of
from shimstudio.design import run
from shimstudio.design.kinds import KINDS
from shimstudio.design.task import Aim
from shimstudio.fields.cohort import Cohort
from shimstudio.fields.geometry import Slice
from shimstudio.project.evaluation_cache import EvaluationCache, on_open_cohort
from shimstudio.project.project import Project
from shimstudio.project.storage import save_project
from tests.support import cohorts

SLICE = 1
# Each list starts with the default, which must count when it is given.
COMMON = {
    "tr": [100.0, 400.0, 900.0],
    "pulses_per_tr": [1, 3, 12],
    "beta": [1e-4, 1e-2],
    "iterations": [10, 25],
    "max_volts": [3000.0, 400.0],
    "max_b1": [900.0, 1000.0],
    "flip_rf_phase": [False, True],
}
SHIM = {"flip": [90.0, 30.0, 180.0], "duration": [1.0, 2.0, 3.5], "shape": ["rect", "sinc"], "modes": [1, 2]}
PULSE = {"gradient_axes": ["x,y,z", "y,-x,z"], "rf_raster": [10.0], "max_slew": [180.0, 150.0]}
OF_KIND = {
    "shim": SHIM,
    "slices": SHIM | {"pulses_per_tr": [1, 3, "all"]},
    "spokes": PULSE | {"flip": [10.0, 90.0, 180.0], "spokes": [2, 1], "thickness": [5.0, 8.0]},
    "spsp": PULSE | {"flip": [20.0, 90.0], "water_width": [0.0, 60.0], "fat_width": [0.0, 80.0]},
    "ktpoints": PULSE | {"flip": [10.0, 90.0, 180.0], "points": [2, 3], "subpulse_duration": [0.1, 0.4]},
}
# These have other defaults in the window, are slow at their defaults, or must suit an .ini file.
ALWAYS = ("tr", "iterations", "water_width", "fat_width", "points", "rf_raster", "max_b1")
FUNCTIONS = {"spokes": "spokes", "spsp": "spectral", "ktpoints": "ktpoints"}


def spread(rng, choices):
    """The values that are given, and those of the site. A setting may be in both, in one, or in neither."""
    given, site = {}, {}
    for name, values in choices.items():
        places = rng.choice([[given], [site], [given, site]] + [[]] * (name not in ALWAYS))
        for place in places:
            place[name] = rng.choice(values)
    return given, site


def flags_of(values):
    words = []
    for name, value in values.items():
        words += (
            [flag(name if value else f"no_{name}")] if isinstance(value, bool) else [f"{flag(name)}={value}"]
        )
    return words


def named(group, values, but=()):
    return {name: value for name, value in values.items() if name in settings_of(group) and name not in but}


def groups_of(kind, given):
    """The given values in their groups, as a script or a form holds them."""
    own = named(kind.settings, given) if kind.pulsed else {}
    groups = {"settings": Settings, "limits": Limits, "protocol": Protocol, "hardware": WaveformSettings}
    return own, {name: (group, named(group, given, own)) for name, group in groups.items()}


def by_api(kind, subjects, given, index):
    own, groups = groups_of(kind, given)
    arguments = {name: group(**values) for name, (group, values) in groups.items()} | named(Aim, given)
    arguments |= {} if index is None else {"slice": index}
    if kind.pulsed:
        arguments[FUNCTIONS[kind.name]] = kind.settings(**own)
    else:
        del arguments["hardware"]
    found = getattr(shimstudio, f"design_{kind.name}")(subjects, "exact", **arguments)
    return found if kind.per_slice else [found]


def by_window(kind, subjects, given, index):
    project = Project.of_cohort(subjects) if isinstance(subjects, Cohort) else Project.of(subjects)
    project = project.changed(where=Slice(SLICE), whole_roi=index is None)
    own, groups = groups_of(kind, given)
    for name, (_, values) in (groups | {"aim": (Aim, named(Aim, given))}).items():
        project = project.changed(**{name: replace(getattr(project, name), **values)})
    project = project.changed(kind_settings=kind.settings and replace(project.settings_for(kind), **own))
    design = EvaluationCache().on_screen(project, run.design(project.task(kind), "exact")[0])
    return [on_open_cohort(project, design)] if project.cohort else design.parts


def of_record(record):
    figures = record.scanner
    sequence = figures.sequence
    return [record.metrics.cov, figures.reached, figures.peak_volts, sequence.local_sar, *sequence.watts]


def of_document(document):
    found = []
    for result in document["results"]:
        figures = result["scanner"]
        sequence = figures["sequence"]
        found += [result["cov"], figures["mean_flip"], figures["peak_volts"], sequence["local_sar"]]
        found += sequence["watts"]
    return found


def of_records(records):
    return [figure for record in records for figure in of_record(record)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(20))
def test_every_front_and_every_export_gives_the_same_figures(command, tmp_path, seed):
    rng, kind = random.Random(seed), KINDS[list(OF_KIND)[seed % len(OF_KIND)]]
    choices = {
        name: own for name, own in (COMMON | OF_KIND[kind.name]).items() if kind.pulsed or name != "max_b1"
    }
    given, of_site = spread(rng, choices)
    site = tmp_path / "site.toml"
    site.write_text("".join(f"{name} = {json.dumps(value)}\n" for name, value in of_site.items()))
    maps = tmp_path / "one.shimstudio"
    save_project(maps, Project.of(cohorts.subject(0)))
    if not kind.per_slice and rng.random() < 0.4:
        maps = cohorts.write_table(tmp_path, [cohorts.subject(0), cohorts.subject(1)])
    index = SLICE if kind.selective or (kind.single_shim and rng.random() < 0.5) else None
    place = ["--per-slice"] if kind.per_slice else [] if index is None else ["--slice", index]
    name = kind.name if kind.pulsed else "shim"
    document = command(name, maps, "--site", site, "--method", "exact", *place, *flags_of(given))
    expected, subjects = of_document(document), shimstudio.load(maps, site=site)
    wanted = of_site | given
    assert document["results"][0]["scanner"]["tr"] == wanted["tr"]
    assert document["results"][0]["scanner"]["flip"] == wanted.get("flip", choices["flip"][0])

    records = by_api(kind, subjects, given, index)
    assert of_records(records) == pytest.approx(expected, rel=1e-6)
    assert of_records(by_window(kind, subjects, given, index)) == pytest.approx(expected, rel=1e-6)

    conventions = {name: wanted[name] for name in ("gradient_axes", "flip_rf_phase") if name in wanted}
    for ending in (".json", ".npz", ".mat", ".seq", ".ini"):
        path = tmp_path / f"export{ending}"
        shimstudio.export(path, records if kind.per_slice else records[0], subjects, **conventions)
        # The conventions are the scanner's, and a cohort's slices the subjects'. Neither is the file's.
        of_scanner = flags_of(conventions) if ending in (".seq", ".ini") else []
        reopened = command("evaluate", maps, "--design", path, *of_scanner, *place * (maps.suffix == ".csv"))
        assert of_document(reopened) == pytest.approx(expected, rel=1e-3, abs=1e-9), ending
