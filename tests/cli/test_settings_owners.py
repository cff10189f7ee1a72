"""Each setting has one owner: the user, a checked file, the site or the subject."""

import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest

import shimstudio
from shimstudio import Limits, Protocol, Settings, WaveformSettings
from shimstudio._base.resolver import Resolver, Source
from shimstudio._base.settings import given_values
from shimstudio._base.site import Site
from shimstudio.fields.geometry import Slice
from shimstudio.fields.maps import Scanner
from shimstudio.project.project import Project
from shimstudio.project.storage import save_project
from tests.support import cohorts, made_up

DATASET = made_up.dataset((14, 16, 3), 4, b0=True, sar=True)
QUICK = ["--method", "exact", "--iterations", 20]


def site_file(folder, text):
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


def under_site(folder, text):
    save_project(folder / "maps.shimstudio", Project.of(DATASET))
    return shimstudio.load(folder / "maps.shimstudio", site=site_file(folder, text))


def test_each_value_comes_from_the_first_source_that_has_it():
    site = Site("site", {"flip": 3.0, "duration": 3.0, "tr": 3.0, "time_bandwidth": 3.0})
    settings = Resolver({"flip": 90.0, "tr": None}, {"flip": 2.0, "duration": 2.0}, site, {"shape": "sinc"})
    assert settings.group(Protocol) == Protocol(flip=90, duration=2, time_bandwidth=3, shape="sinc")
    sources = [settings.source(name) for name in ("flip", "duration", "time_bandwidth", "shape")]
    assert sources == list(Source)


def test_a_group_knows_what_a_script_named():
    assert given_values(Protocol(duration=1, tr=None)) == {"duration": 1}
    assert given_values(Limits(scanner_limits=False)) == {"scanner_limits": False}
    assert given_values(replace(Protocol(duration=1), tr=5)) == {"duration": 1, "tr": 5}
    assert given_values(replace(WaveformSettings(), thickness=2)) == {"thickness": 2}
    assert given_values(pickle.loads(pickle.dumps(Settings(seed=4)))) == {"seed": 4}
    assert "_named" not in asdict(Limits()) | vars(Limits())


def test_a_given_value_counts_where_it_equals_the_sites_or_the_default(command, tmp_path):
    shim = tmp_path / "shim.json"
    designed = command("shim", DATASET, *QUICK, "--duration", 4, "-o", shim)["results"][0]["scanner"]
    site = site_file(tmp_path, "duration = 2\nmodes = 2")
    as_stated = command("evaluate", DATASET, "--design", shim, "--site", site)["results"][0]["scanner"]
    given = command("evaluate", DATASET, "--design", shim, "--site", site, "--duration", 2)["results"][0]
    assert as_stated["peak_volts"] == pytest.approx(designed["peak_volts"])
    assert given["scanner"]["peak_volts"] == pytest.approx(2 * designed["peak_volts"])
    for check in (
        shimstudio.evaluate(DATASET, shim, duration=1),
        shimstudio.evaluate(DATASET, shim, protocol=Protocol(duration=1)),
    ):
        assert check.scanner.peak_volts == pytest.approx(4 * designed["peak_volts"])
    dataset = under_site(tmp_path, "duration = 2\nmodes = 2")
    of_site = shimstudio.design_shim(dataset, "cp")
    of_script = shimstudio.design_shim(dataset, "cp", protocol=Protocol(duration=1), modes=1)
    assert [(own.scanner.duration, own.modes) for own in (of_site, of_script)] == [(2, 2), (1, 1)]


@pytest.mark.parametrize("ending", [".json", ".npz", ".seq", ".ini"])
def test_one_slice_of_a_shared_tr_is_judged_with_all_its_slices(command, tmp_path, ending):
    path, shared = tmp_path / f"shims{ending}", ["--per-slice", "--pulses-per-tr", "all", "--tr", 50]
    designed = command("shim", DATASET, *QUICK, *shared, "-o", path)
    volts = np.array([result["scanner"]["volts"] for result in designed["results"]]) @ [1, 1j]
    summed = np.einsum("sc,kcd,sd->k", volts.conj(), DATASET.sar.matrices, volts).real.max() / 50
    check = shimstudio.evaluate(DATASET, path, slice=1)
    assert (len(check.results), check.scanner.sequence.local_sar) == (1, pytest.approx(summed, rel=1e-3))
    with pytest.warns(UserWarning, match="states a TR of 50 ms"):
        longer = shimstudio.evaluate(DATASET, path, tr=100)
    assert longer.scanner.sequence.local_sar == pytest.approx(summed / 2, rel=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_export_has_the_conventions_of_the_site_in_force(tmp_path):
    def axes_in_file(pulse, dataset):
        shimstudio.export(tmp_path / "p.ini", pulse, dataset)
        return (tmp_path / "p.ini").read_text().split("GradientAxes = ")[1].split()[0]

    quick = {"settings": Settings(iterations=5), "ktpoints": shimstudio.KtSettings(points=2)}
    old, new = (under_site(tmp_path, f'gradient_axes = "{axes}"') for axes in ("z,x,y", "y,-x,z"))
    pulse = shimstudio.design_ktpoints(old, "exact", **quick)
    assert [axes_in_file(pulse, dataset) for dataset in (old, new, DATASET)] == ["z,x,y", "y,-x,z", "z,x,y"]
    own = shimstudio.design_ktpoints(old, "exact", hardware=WaveformSettings(gradient_axes="-x,y,z"), **quick)
    assert axes_in_file(own, new) == "-x,y,z"


def with_limits(dataset, volts=None, sar=None):
    return replace(dataset, scanner=Scanner(max_volts=volts), sar=replace(dataset.sar, limit=sar))


@pytest.mark.parametrize("order", [1, -1])
def test_each_subjects_own_limits_bind_it_in_any_order_of_rows(command, tmp_path, order):
    plain, limited = replace(cohorts.subject(0), sar=None), with_limits(cohorts.subject(1), volts=20)
    table = cohorts.write_table(tmp_path, [plain, limited][::order])
    found = command("shim", table, *QUICK, "--site", site_file(tmp_path, "scanner_limits = true\ntr = 100"))
    assert found["results"][0]["scanner"]["peak_volts"] == pytest.approx(20, rel=1e-3)
    assert sum("came without any" in warning for warning in found["warnings"]) == 1
    assert not any("to check the peak voltage" in warning for warning in found["warnings"])


def test_one_subjects_low_limit_does_not_bind_another_subjects_matrices():
    first, second = cohorts.subject(0), cohorts.subject(1)
    second = replace(second, sar=replace(first.sar, matrices=100 * first.sar.matrices))
    settings = {"settings": Settings(iterations=20), "protocol": Protocol(tr=100)}
    free = shimstudio.design_shim(shimstudio.make_cohort([first, second]), "exact", **settings)
    low, high = (subject.scanner.local_sar for subject in free.subjects)
    cohort = shimstudio.make_cohort([with_limits(first, sar=2 * low), with_limits(second, sar=0.9 * high)])
    shim = shimstudio.design_shim(cohort, "exact", limits=Limits(scanner_limits=True), **settings)
    assert shim.subjects[1].scanner.local_sar == pytest.approx(0.9 * high, rel=1e-2)
    assert not any(subject.over_limit for subject in shim.subjects)


def test_a_site_that_asks_for_absent_limits_says_so(command, tmp_path):
    found = command("shim", DATASET, *QUICK, "--site", site_file(tmp_path, "scanner_limits = true"))
    assert any("came without any" in warning for warning in found["warnings"])
    with pytest.warns(UserWarning, match="came without any"):
        shimstudio.design_shim(under_site(tmp_path, "scanner_limits = true"), "cp")


def test_commands_keep_the_slices_of_a_saved_cohort(command, tmp_path):
    cohort = shimstudio.make_cohort([cohorts.subject(0), cohorts.subject(1)])
    slices = {subject.name: Slice(index) for subject, index in zip(cohort.subjects, (2, 0), strict=True)}
    save_project(tmp_path / "c.shimstudio", Project.of_cohort(cohort.placed(lambda own: slices[own.name])))

    def slices_of(name, *flags):
        (result,) = command(name, tmp_path / "c.shimstudio", *flags)["results"]
        return [subject["slice"] for subject in result["subjects"]]

    for name, wanted in (("shim", [2, 0]), ("spokes", [2, 0]), ("ktpoints", [None, None])):
        path = tmp_path / f"{name}.json"
        assert slices_of(name, *QUICK, "-o", path) == slices_of("evaluate", "--design", path) == wanted
    assert slices_of("shim", *QUICK, "--slice", 1) == [1, 1]
    with pytest.warns(UserWarning, match="slice of its own"):
        shimstudio.design_shim(shimstudio.load(tmp_path / "c.shimstudio"), "cp", slice=1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_twins_are_scaled_to_the_volts_of_one_of_them():
    weights, options = np.exp(1j * np.arange(4)), {"flip": 30, "b0_offset": 800}
    one, twins = (
        shimstudio.evaluate(subjects, weights, **options)
        for subjects in (DATASET, shimstudio.make_cohort([DATASET, replace(DATASET)]))
    )
    assert one.scanner.reached < 15
    assert twins.scanner.peak_volts == pytest.approx(one.scanner.peak_volts)
    assert twins.scanner.reached == pytest.approx(one.scanner.reached)


@pytest.mark.parametrize("duration", [0.0104, 0.0237, 9.004])
def test_a_seq_of_a_length_off_its_raster_keeps_the_limit(command, tmp_path, duration):
    path, limit = tmp_path / "shim.seq", ["--max-volts", 5]
    designed = command("shim", DATASET, *QUICK, "--duration", duration, *limit, "-o", path)["results"][0]
    played = command("evaluate", DATASET, "--design", path, *limit)["results"][0]
    assert played["scanner"]["peak_volts"] <= 5
    assert played["scanner"]["mean_flip"] == pytest.approx(designed["scanner"]["mean_flip"], rel=1e-3)


def test_each_slice_starts_from_its_own_shim_in_a_file(command, tmp_path):
    path, flags = tmp_path / "slices.json", ("--per-slice", "--method", "exact")
    designed = command("shim", DATASET, *flags, "-o", path)["results"]
    started = command("shim", DATASET, *flags, "--start", path, "--iterations", 0)["results"]
    assert [result["cov"] for result in started] == pytest.approx([result["cov"] for result in designed])
