import threading

import numpy as np
import pytest

import shimstudio
from shimstudio import InputError, Settings
from shimstudio._base.jobs import CancelledError, Watcher, parallel_map, watching
from shimstudio.solver.gs import Solve
from shimstudio.solver.problem import Problem
from shimstudio.solver.refine import converge
from tests.support import oracle
from tests.support.made_up import complex_normal


def random_case(seed, rows=None, columns=None):
    rng = np.random.default_rng(seed)
    rows, columns = rows or rng.integers(40, 400), columns or rng.integers(1, 34)
    return complex_normal(rng, rows, columns), rng.uniform(0, 2, rows), complex_normal(rng, columns)


def run(a, b, x, inexact, **settings):
    settings = Settings(**settings)
    return Solve(Problem(a, b, settings.beta), x, settings, inexact).advance().record()


@pytest.mark.parametrize("seed", range(12))
def test_exact_steps_match_the_oracle_and_never_raise_the_cost(seed):
    (a, b, x), beta = random_case(seed), [0, 1e-4, 0.3][seed % 3]
    record = run(a, b, x, False, beta=beta, iterations=12)
    expected = oracle.exact_gs(a, b, beta, x, 12)
    np.testing.assert_allclose(record.x, expected, atol=2e-4 * np.abs(expected[1:]).max())
    np.testing.assert_allclose(record.costs, [oracle.cost(a, b, beta, each) for each in record.x], rtol=1e-4)
    assert np.all(np.diff(record.costs) <= 1e-6 * record.costs[1:])


@pytest.mark.parametrize(("batchsize", "beta"), [(1, 0), (5, 0), (5, 1e-3), (8, 1e-4), (12, 0), (60, 0.1)])
def test_each_inexact_step_is_the_oracle_step_on_its_batch(batchsize, beta):
    a, b, x = random_case(1, 200, 8)
    record = run(a, b, x, True, beta=beta, batchsize=batchsize, iterations=20, refine=4)
    assert record.minibatch_steps.tolist() == [3, 6, 9, 12, 15, 18]
    for k in range(1, 25):
        batch = record.batch(k)
        assert len(set(batch)) == (batchsize if k in record.minibatch_steps else 0)
        rows = batch if len(batch) else slice(None)
        previous = np.argmin(record.costs[:21]) if k == 21 else k - 1
        expected = oracle.step(a[rows], b[rows], beta, record.x[previous])
        np.testing.assert_allclose(record.x[k], expected, atol=1e-4 * np.abs(expected).max())
        assert record.costs[k] == pytest.approx(oracle.cost(a, b, beta, record.x[k]), rel=1e-4)


def test_batches_are_drawn_uniformly():
    record = run(*random_case(2, 50, 3), True, batchsize=10, interval=1, iterations=3000)
    counts = np.bincount(np.concatenate([record.batch(k) for k in range(1, 3001)]))
    assert len(counts) == 50
    assert np.abs(counts - 600).max() < 4.5 * np.sqrt(600 * 0.8)


def test_a_batch_of_all_rows_is_exact_gs():
    a, b, x = random_case(3)
    inexact = run(a, b, x, True, batchsize=len(a), iterations=30, refine=0)
    np.testing.assert_array_equal(inexact.x, run(a, b, x, False, iterations=30).x)


def test_a_seed_gives_one_result_in_any_portions_and_on_any_thread():
    a, b, x = random_case(4)
    problem, settings = Problem(a, b, 1e-4), Settings(seed=9)

    def in_portions(size):
        solve = Solve(problem, x, settings, True)
        while not solve.done:
            solve.advance(size)
        record = solve.record()
        return np.column_stack([record.x, record.costs])

    first, *others = parallel_map(in_portions, [1000, 1, 7, 350], threads=4)
    assert all(np.array_equal(first, other) for other in others)
    assert not np.array_equal(first[:, :-1], run(a, b, x, True, seed=10).x)


def test_the_tolerance_stops_at_the_first_small_change():
    costs = run(*random_case(5), False, tolerance=1e-3).costs
    changes = -np.diff(costs) / costs[:-1]
    assert changes[-1] < 1e-3 <= changes[:-1].min()


def test_a_zero_field_takes_phase_zero():
    a, b, x = random_case(6)
    np.testing.assert_allclose(
        run(a, b, 0 * x, False, iterations=1).x[1], oracle.step(a, b, 1e-4, 0 * x), atol=1e-5
    )


@pytest.mark.parametrize("method", ["exact", "inexact", "best"])
@pytest.mark.parametrize("kind", ["wide", "duplicate", "one row", "ill-conditioned", "zero column"])
def test_rank_deficiency_is_survived_without_a_penalty(kind, method):
    a, b, x = random_case(7, {"wide": 5, "one row": 1}.get(kind, 90), 8)
    a[:, 1] = {"duplicate": a[:, 0], "ill-conditioned": a[:, 0] + 1e-6 * a[:, 1], "zero column": 0}.get(
        kind, a[:, 1]
    )
    found, costs = shimstudio.solve(a, b, method, settings=Settings(beta=0), start=x)
    assert np.isfinite(costs).all()
    assert oracle.cost(a, b, 0, found) <= oracle.cost(a, b, 0, oracle.step(a, b, 0, x)) * (1 + 1e-4) + 1e-9


def test_fixed_columns_stay_and_the_rest_is_solved_for():
    a, b, x = random_case(8, 150, 6)
    problem = Problem(a, b, 0.01, {2: 0.4 - 0.1j, 5: 0})
    record = Solve(problem, x, Settings(iterations=1), False).advance().record()
    free, held = [0, 1, 3, 4], a[:, 2] * (0.4 - 0.1j)
    wanted = b * np.exp(1j * np.angle(a @ record.x[0])) - held
    expected = np.linalg.solve(
        a[:, free].conj().T @ a[:, free] + 1.5 * np.eye(4), a[:, free].conj().T @ wanted
    )
    np.testing.assert_allclose(record.x[1, free], expected, atol=1e-5)
    assert record.x[1, [2, 5]].tolist() == [0.4 - 0.1j, 0]


def test_refinement_ends_where_gs_stands_still():
    a, b, x = random_case(9, 300, 10)
    found, cost, _ = converge(Problem(a, b, 1e-4), x)
    assert cost == pytest.approx(
        oracle.cost(a, b, 1e-4, oracle.exact_gs(a, b, 1e-4, found, 200)[-1]), rel=1e-4
    )


def test_a_run_can_be_cancelled():
    stop = threading.Event()
    stop.set()
    with watching(Watcher(stop)), pytest.raises(CancelledError):
        run(*random_case(10), True)


@pytest.mark.parametrize(
    "nonsense",
    [
        {"batchsize": 0},
        {"interval": 0},
        {"beta": -1},
        {"beta": float("nan")},
        {"iterations": 1.5},
        {"seed": -1},
        {"init": "x"},
    ],
)
def test_nonsense_settings_are_named(nonsense):
    with pytest.raises(InputError, match=next(iter(nonsense))):
        Settings(**nonsense)


@pytest.mark.parametrize(
    ("a", "b", "cause"),
    [
        ([[np.nan]], 1, "NaN"),
        ([[1j]], -1, "negative"),
        ([[0j]], 1, "no field"),
        ([[1j]], [1, 1], "each of the 1 rows"),
    ],
)
def test_bad_problems_are_named(a, b, cause):
    with pytest.raises(InputError, match=cause):
        shimstudio.solve(a, b)
