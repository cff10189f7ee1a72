import threading

import numpy as np
import pytest
from scipy.optimize import minimize, nnls

from shimstudio._base.errors import InputError
from shimstudio._base.jobs import CancelledError, Watcher, watching
from shimstudio.evaluation.region import Region
from shimstudio.solver.best import descend, find_best
from shimstudio.solver.kernel import linear
from shimstudio.solver.limits import Constraints, goal_score, pull_inside, score
from shimstudio.solver.linear_descent import LinearDescent
from shimstudio.solver.problem import Problem
from shimstudio.solver.warm_up import warm_up
from tests.support import made_up

BLOCK = 4
RNG = np.random.default_rng(0)
ROOTS = made_up.complex_normal(RNG, 40, 2, BLOCK)
FORMS = ROOTS.conj().mT @ ROOTS / 8 - 0.05 * np.eye(BLOCK)  # Not all are positive.
CHANNELS = np.array([np.diag(row) for row in np.eye(BLOCK)])
LIMITS = {
    "equal": {"equal_magnitudes": True},
    "magnitude": {"max_magnitude": 0.3},
    "energy": {"max_energy": 0.4},
    "forms": {"forms": FORMS, "max_form": 0.5},
    "unit": {"unit_forms": CHANNELS / 0.15},
    "all": {
        "max_magnitude": 0.3,
        "max_energy": 0.5,
        "forms": FORMS,
        "max_form": 0.6,
        "unit_forms": 7 * CHANNELS,
    },
    "equal, capped": {"equal_magnitudes": True, "max_magnitude": 0.3, "forms": FORMS, "max_form": 0.6},
    "per energy": {"gain_per": "energy", "max_magnitude": 0.6},
    "per form": {"gain_per": "form", "forms": FORMS},
    "equal, per form": {"gain_per": "form", "forms": FORMS, "equal_magnitudes": True},
}


def made_problem(fixed=None, beta=1e-3, unit=1.0):
    """With weighted rows, and dark ones."""
    maps = made_up.maps((18, 20, 1))[made_up.disc((18, 20, 1))] / 80
    weights = np.sqrt(np.linspace(0.5, 2, len(maps)))
    target = np.where(np.arange(len(maps)) < 10, 0, weights)
    return Problem(unit * maps * weights[:, None], unit * target, beta * unit**2, fixed)


def values(forms, x):
    return sum(np.einsum("i,kij,j->k", part.conj(), forms, part).real for part in x.reshape(-1, BLOCK))


def slack(limits, x):
    parts = [np.ones(1)]
    if "max_magnitude" in limits:
        parts.append(1 - np.abs(x) ** 2 / limits["max_magnitude"] ** 2)
    if "max_energy" in limits:
        parts.append([1 - np.sum(np.abs(x) ** 2) / limits["max_energy"]])
    if "max_form" in limits:
        parts.append(1 - values(FORMS, x) / limits["max_form"])
    if "unit_forms" in limits:
        parts.append(1 - values(limits["unit_forms"], x))
    return np.concatenate(parts)


def slsqp(problem, limits, start):
    """The score that SciPy reaches, with numerical derivatives. The last parameter bounds what is spent."""
    equal, gain = limits.get("equal_magnitudes"), limits.get("gain_per")

    def point(p):
        x = problem.fixed_x.copy()
        x[problem.free] = p[0] * np.exp(1j * p[1:-1]) if equal else p[:-1].copy().view(complex)
        return x

    def spent(x):
        return values(FORMS, x) if gain == "form" else np.sum(np.abs(x) ** 2, keepdims=True)

    def mean(x):
        return np.abs(problem.matrix @ x) @ problem.target / (problem.target @ problem.target)

    # A goal whose target is out of reach is the highest mean.
    short = gain and mean(start) < 0.99

    def objective(p):
        magnitude = np.abs(problem.matrix @ point(p))
        if gain:
            return 1 / mean(point(p)) ** 2 if short else p[-1]
        return np.mean((magnitude - problem.target) ** 2) + problem.beta * np.sum(np.abs(point(p)) ** 2)

    free = start[problem.free]
    first = np.append(
        np.append(abs(free[0]), np.angle(free)) if equal else free.view(float), spent(start).max()
    )

    def room(p):
        reach = [mean(point(p)) - 1] if gain and not short else []
        return np.concatenate([slack(limits, point(p)), p[-1] - spent(point(p)), reach])

    within = {"type": "ineq", "fun": room}
    found = minimize(objective, first, method="SLSQP", constraints=within, options={"ftol": 1e-12})
    assert within["fun"](found.x).min() > -1e-6
    return goal_score(0, found.fun**-0.5) if short else found.fun


@pytest.mark.parametrize("fixed", [None, {1: 0.2j, 4: 0}], ids=["free", "locked"])
@pytest.mark.parametrize("name", LIMITS)
def test_the_descent_keeps_its_limits_and_ends_at_the_optimum_of_slsqp(name, fixed):
    problem, constraints = made_problem(fixed), Constraints(**LIMITS[name])
    path = descend(problem, constraints, problem.scaled(problem.random_start(3)))
    for x in path:
        assert slack(LIMITS[name], x).min() >= 0
        np.testing.assert_array_equal(x[list(problem.fixed)], list(problem.fixed.values()))
        if constraints.equal_magnitudes:
            assert np.ptp(np.abs(x[problem.free])) < 1e-12 * np.abs(x).max()
    assert len(path) > 3
    assert score(problem, constraints, path[-1]) == pytest.approx(
        slsqp(problem, LIMITS[name], path[-1]), 2e-5
    )


@pytest.mark.parametrize("unit", [1e-9, 1e6])
@pytest.mark.parametrize("name", ["all", "per form"])
def test_the_unit_of_a_and_b_does_not_matter(name, unit):
    constraints, start = Constraints(**LIMITS[name]), np.exp(0.8j * np.arange(8))
    plain, scaled = (descend(made_problem(beta=0, unit=each), constraints, start)[-1] for each in (1.0, unit))
    np.testing.assert_allclose(np.abs(scaled), np.abs(plain), atol=1e-3)


def test_many_columns_and_forms_meet_the_conditions_for_an_optimum():
    rng = np.random.default_rng(1)
    problem = Problem(made_up.complex_normal(rng, 400, 63) / 11, 1.0, 0.0)
    roots = made_up.complex_normal(rng, 500, 2, 7)
    forms = roots.conj().mT @ roots / 9
    x = descend(problem, Constraints(max_magnitude=0.15, unit_forms=forms), problem.random_start(0), False)[
        -1
    ]
    pulls = np.vstack(
        [np.diag(x) / 0.15**2, np.einsum("kij,sj->ksi", forms, x.reshape(9, 7)).reshape(500, 63)]
    )
    shares = (pulls @ x.conj()).real
    assert shares.max() <= 1
    assert min(np.sum(shares[:63] > 0.9999), np.sum(shares[63:] > 0.9999)) > 3
    field = problem.matrix @ x
    downhill = (problem.matrix.conj().T @ (field / np.abs(field) - field)).view(float)
    assert nnls(pulls[shares > 0.9999].view(float).T, downhill)[1] < 2e-3 * np.linalg.norm(downhill)


@pytest.mark.parametrize("name", LIMITS)
def test_a_zero_start_twin_columns_and_a_single_free_column_are_no_trouble(name):
    matrix = made_problem().matrix.copy()
    matrix[:, 1] = matrix[:, 0]
    for fixed in (None, dict.fromkeys(range(7), 0.05)):
        problem, constraints = Problem(matrix, 1.0, 0.0, fixed), Constraints(**LIMITS[name])
        for x in (descend(problem, constraints, np.zeros(8))[-1], find_best(problem, [], 0, constraints)):
            assert slack(LIMITS[name], x).min() >= 0
            assert problem.cost(x) < 0.95


def test_the_one_compilation_of_the_warm_up_serves_every_limit():
    warm_up(limited=True)
    for limits in LIMITS.values():
        find_best(made_problem(), [], 0, Constraints(**limits))
    assert len(linear.descend.signatures) == 1


@pytest.mark.parametrize("name", ["per form", "equal, per form"])
def test_a_gain_goal_does_not_outgrow_a_locked_value(name):
    problem = made_problem({1: 0.2j})
    for seed in range(12):
        x = descend(problem, Constraints(**LIMITS[name]), problem.scaled(problem.random_start(seed)))[-1]
        assert np.abs(problem.matrix @ x).mean() < 2.5


def test_a_locked_value_may_use_up_a_limit_but_not_exceed_it():
    problem = made_problem({0: 0.3})
    x = descend(problem, Constraints(max_magnitude=0.3), np.ones(8))[-1]
    assert 0.299 < np.abs(x[1:]).max() < 0.3
    with pytest.raises(InputError, match="locked channels"):
        pull_inside(problem, Constraints(max_magnitude=0.29), np.ones(8))


def test_a_descent_can_be_cut_short_or_stopped():
    problem, constraints = made_problem(), Constraints(max_energy=0.4)
    assert len(descend(problem, constraints, problem.random_start(0), max_steps=3)) == 4
    descent, stop = LinearDescent(problem, constraints), threading.Event()
    stop.set()
    with watching(Watcher(stop)), pytest.raises(CancelledError):
        descent.run(problem.random_start(0))


@pytest.mark.parametrize("name", ["max_energy", "max_magnitude"])
def test_without_beta_a_limit_does_as_well_as_any_beta_that_fits_it(name):
    plain = made_problem(beta=0)
    for beta in (1e-3, 1e-2, 1e-1):
        x = find_best(made_problem(beta=beta), [], 0)
        used = np.vdot(x, x).real if name == "max_energy" else np.abs(x).max()
        assert plain.cost(find_best(plain, [], 0, Constraints(**{name: used}))) <= plain.cost(x) * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_phase_only_finds_the_narrow_lowest_basin_of_the_brain(brain, seed):
    problem = Problem(Region(brain).matrix, 1.0, 1e-4)
    x = find_best(problem, [], seed, Constraints(equal_magnitudes=True))
    assert problem.cost(x) == pytest.approx(0.02665, abs=1e-5)
