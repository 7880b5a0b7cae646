"""The sparse simplex by itself: its claims must pass the verifier with no refinement and no fallback."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import lpcore
from lpcore import Problem
from lpcore.certify import routes
from lpcore.certify.warm_starts import solve_sparse, sparse_base
from lpcore.core.codes import Phase, Stop, Verdict
from lpcore.core.problem import right_hand_sides
from lpcore.core.request import Request
from lpcore.core.scenarios import Change, chained, suits_quick_start
from lpcore.engines.simplex.quick.solving import solve_cold
from lpcore.engines.simplex.sparse import starts, state
from lpcore.verify.judge import judge
from tests.lpcore.scenario_support import KINDS, large_sparse, scenarios, wide_batch
from tests.support import SHAPES, random_problem, scipy_answer

INF = np.inf


def answers_to(batch, solve=solve_sparse, **request):
    return solve(batch, Request(trace_columns=("entering", "leaving"), **request))


def assert_proven_as_scipy(batch, solve=solve_sparse):
    findings = judge(batch, answers_to(batch, solve), 1e-6).with_constant(batch.base.constant)
    for k in range(batch.size):
        status, optimum = scipy_answer(batch.problem(k))
        assert Verdict(findings.status[k]).name.lower() == status
        assert optimum is None or findings.objective[k] == pytest.approx(optimum, rel=1e-7, abs=1e-7)
    return set(findings.status.tolist())


@pytest.mark.parametrize("solve", [solve_sparse, partial(solve_sparse, is_careful=True)])
def test_every_change_to_every_shape(solve):
    statuses = set()
    for seed, shape in enumerate(SHAPES):
        problem = random_problem(shape, seed)
        for kinds in (*zip(KINDS), KINDS):
            statuses |= assert_proven_as_scipy(
                wide_batch(problem, *scenarios(problem, kinds, 3, seed)), solve
            )
    assert statuses == {Verdict.OPTIMAL, Verdict.INFEASIBLE, Verdict.UNBOUNDED}


@pytest.mark.parametrize("places", [state.SPARE_LINES, 3 * state.SPARE_LINES])
def test_many_coefficients_change_or_vanish(places):
    problem = large_sparse(70, 80)
    changes = [Change("coef", i, i) for i in range(places)]
    rng = np.random.default_rng(0)
    cells = rng.uniform(0.5, 2, (8, places)) * (rng.random((8, places)) < 0.7)
    assert_proven_as_scipy(wide_batch(problem, changes, cells))


def test_inactive_lines_are_activated():
    """x₁ is free and basic, and the first row is an equation, until a scenario says otherwise."""
    A, lower = np.eye(9) - np.eye(9, k=1), [-INF] * 8 + [0]
    problem = Problem(np.ones(9), A, np.ones(9), relations=["="] * 8 + [">="], lower=lower)
    changes = [Change("lower", -1, 0), Change("rhs", 0), Change("cost", -1, 7), Change("coef", 6, 7)]
    cells = np.full((6, 4), np.nan)
    cells[[0, 1, 2, 3, 4, 4, 5, 5], [0, 1, 2, 3, 0, 1, 2, 3]] = 20, INF, -30, 0, -5, INF, 2, -3
    assert assert_proven_as_scipy(wide_batch(problem, changes, cells)) == {Verdict.OPTIMAL, Verdict.UNBOUNDED}


def test_one_pivot_flips_many_bounds():
    """Demand rises from 1.5 to 30.5, and generators of one unit each come on in order of cost."""
    problem = Problem(np.arange(40.0), [np.ones(40)], [1.5], relations="=", upper=1)
    claims = answers_to(wide_batch(problem, [Change("rhs", 0)], np.array([[30.5]]))).claims
    assert (claims.pivots[0], claims.duals[0, 0]) == (1, 30)
    assert claims.x[0].tolist() == [1] * 30 + [0.5] + [0] * 9


def test_answers_depend_on_no_cache_order_or_thread(monkeypatch):
    problem = large_sparse(150, 160)
    table = scenarios(problem, KINDS, 24, places=12)
    together = answers_to(wide_batch(problem, *table)).claims
    monkeypatch.setattr(state, "_CACHE_BLOCKS", 0)  # it then holds a few lines, and is often emptied
    batch = wide_batch(problem.replace(), *table)
    with ThreadPoolExecutor(3) as threads:
        alone = list(threads.map(lambda k: answers_to(batch.take(k)).claims, np.arange(24)[::-1, None]))
    for name in ("x", "duals", "pivots"):
        np.testing.assert_array_equal([getattr(one, name)[0] for one in alone[::-1]], getattr(together, name))


def test_a_run_that_fills_its_updates_factorises_anew(monkeypatch):
    monkeypatch.setattr(state, "_MOST_UPDATES", 5)
    problem = large_sparse(90, 100)
    batch = wide_batch(problem, *scenarios(problem, ("rhs", "cost"), 4, places=90))
    assert answers_to(batch).claims.pivots.min() > 15
    assert_proven_as_scipy(batch)


def test_a_summary_trace_has_the_objectives_of_the_full_one():
    problem = large_sparse(90, 100).replace(constant=7)
    batch = wide_batch(problem, *scenarios(problem, KINDS, 6, places=10))
    summary, full = (answers_to(batch, traces=level) for level in ("summary", "full"))
    short, long = summary.trace.columns, full.trace.columns
    assert len(summary.trace) == (summary.claims.pivots + 1).sum()
    assert set(short["phase"]) == {Phase.START, Phase.DUAL, Phase.OPTIMALITY}
    for name in ("member", "iteration", "step", "entering", "leaving"):
        np.testing.assert_array_equal(short[name], long[name])
    costs = batch.models.c[full.trace.members]
    np.testing.assert_allclose(short["objective"], (costs * long["x"]).sum(axis=1) + 7, rtol=1e-9)
    np.testing.assert_array_equal(short["violation"] > 1e-4, long["violation"] > 1e-4)


def test_the_iteration_limit_holds():
    problem = large_sparse(90, 100)
    batch = wide_batch(problem, *scenarios(problem, ("cost",), 4, places=90))
    claims = answers_to(batch, params={"max_iterations": 2}).claims
    assert (claims.pivots.tolist(), set(claims.stop)) == ([2] * 4, {Stop.ITERATION_LIMIT})


@pytest.mark.parametrize("name", ["bandm", "boeing1", "degen2", "e226", "etamacro", "scorpion", "tuff"])
def test_scenarios_of_netlib_models(data, name):
    problem = lpcore.read(data / "netlib" / f"{name}.mps.gz")
    batch = wide_batch(problem, *scenarios(problem, KINDS, 4, places=4))
    assert_proven_as_scipy(batch)


@pytest.mark.parametrize("kinds", [("rhs",), ("cost",), KINDS])
def test_long_runs_on_long_axes_update_their_own_factors(monkeypatch, kinds):
    monkeypatch.setattr(state, "_MOST_UPDATES", 40)
    problem = large_sparse(600, 640)
    batch = wide_batch(problem, *scenarios(problem, kinds, 2, places=600))
    assert_proven_as_scipy(batch)
    assert answers_to(batch).claims.pivots.min() > 50
    assert_traces_agree(batch)


def median_regression(rows, rng):
    """Its few free coefficients reach every residual, and most residuals are far from zero."""
    X, identity = rng.normal(size=(rows, 3)), sparse.eye_array(rows)
    A, c = sparse.hstack([X, identity, -identity]), np.r_[0, 0, 0, np.ones(2 * rows)]
    return Problem(
        c, A, X.sum(axis=1) + rng.normal(size=rows), relations="=", lower=[-INF] * 3 + [0] * 2 * rows
    )


def transport(size, rng):
    places, identity = np.sort(rng.random((2, size))), sparse.eye_array(size)
    A = sparse.vstack([sparse.kron(identity, np.ones((1, size))), sparse.kron(np.ones((1, size)), identity)])
    costs = np.subtract.outer(*places).ravel() ** 2 + 0.05 * rng.random(size**2)
    return Problem(costs, A, np.ones(2 * size), relations=["<="] * size + [">="] * size)


def expansion(size, rng, shedding=INF):
    """The capacities of two plants serve every hour."""
    hours = sparse.eye_array(size)
    available = sparse.block_diag([-rng.uniform(0.2, 1, (size, 1)) for _ in range(2)])
    A = sparse.block_array(
        [[available, sparse.eye_array(2 * size), None], [None, sparse.hstack([hours] * 2), hours]]
    )
    c, b = np.r_[30, 10, np.repeat([1, 2, 9], size)], np.r_[np.zeros(2 * size), rng.uniform(1, 2, size)]
    upper = [INF] * (2 + 2 * size) + [shedding] * size
    return Problem(c, A, b, relations=["<="] * 2 * size + ["="] * size, upper=upper)


def assert_traces_agree(batch):
    summary, full = (answers_to(batch, traces=level) for level in ("summary", "full"))
    costs = np.broadcast_to(batch.models.c, (batch.size, batch.columns))[full.trace.members]
    objectives = (costs * full.trace.columns["x"]).sum(axis=1)
    np.testing.assert_allclose(summary.trace.columns["objective"], objectives, rtol=1e-8)
    np.testing.assert_array_equal(summary.claims.x, answers_to(batch).claims.x)


@pytest.mark.parametrize(
    ("make", "size", "axis"), [(median_regression, 90, "rows"), (transport, 12, "columns")]
)
def test_remote_lines_are_woken_where_they_matter(monkeypatch, make, size, axis):
    monkeypatch.setattr(starts, "_LONG_AXIS", 64)
    problem = make(size, np.random.default_rng(0))
    layout = getattr(sparse_base(problem, INF).start, axis)
    assert layout.active < layout.watched / 2
    for kinds in (*zip(KINDS), KINDS):
        batch = wide_batch(problem, *scenarios(problem, kinds, 4, places=60))
        assert_proven_as_scipy(batch)
        assert_traces_agree(batch)


def test_a_chain_that_leaves_its_start_behind_chooses_its_remote_lines_again(monkeypatch):
    monkeypatch.setattr(starts, "_LONG_AXIS", 64)
    problem, drift = transport(12, np.random.default_rng(1)), np.linspace(0.3, 0.95, 20)[:, None]
    sides = 1 + drift * np.repeat([1, -1, -1, 1], 6)
    rows = np.arange(len(sides))
    ((_, batch),) = chained([(rows, wide_batch(problem, [Change("rhs", i) for i in range(24)], sides))], 0, 0)
    assert not batch.chains.head.any()
    assert_proven_as_scipy(batch)
    assert_traces_agree(batch)
    np.testing.assert_array_equal(answers_to(batch.take(rows[15:])).claims.x, answers_to(batch).claims.x[15:])


@pytest.mark.parametrize("shedding", [0, INF])
def test_pinned_capacities_are_released(shedding):
    """With no shedding, the pinned capacities cannot meet a higher demand."""
    problem = expansion(100, rng := np.random.default_rng(0), shedding)
    assert sparse_base(problem, INF).start.long_columns.tolist() == [0, 1]
    batch = wide_batch(problem, [Change("rhs", 200 + i) for i in range(100)], rng.uniform(0.5, 4, (4, 100)))
    assert assert_proven_as_scipy(batch) == {Verdict.OPTIMAL}
    assert_traces_agree(batch)


@pytest.mark.parametrize(("make", "size"), [(expansion, 100), (median_regression, 90), (transport, 12)])
def test_a_run_that_stops_at_a_limit_leaves_no_mark_on_the_next(monkeypatch, make, size):
    if make is not expansion:  # whose capacities would be remote, and not pinned
        monkeypatch.setattr(starts, "_LONG_AXIS", 64)
    problem = make(size, rng := np.random.default_rng(2))
    sides = right_hand_sides(problem) * rng.uniform(0.5, 2, (3, problem.rows))
    batch = wide_batch(problem, [Change("rhs", i) for i in range(problem.rows)], sides)
    first = answers_to(batch).claims
    for limit in range(first.pivots.max()):
        assert Stop.ITERATION_LIMIT in answers_to(batch, params={"max_iterations": limit}).claims.stop
        again = answers_to(batch).claims
        np.testing.assert_array_equal(again.pivots, first.pivots)
        np.testing.assert_array_equal(again.x, first.x)


def test_auto_starts_cold_where_a_scenario_has_a_new_matrix():
    problem = median_regression(60, rng := np.random.default_rng(0))
    problem = problem.replace(A=sparse.hstack([rng.normal(size=(60, 12)), problem.A[:, 12:]]))
    changes = [Change("coef", i, j) for i in range(60) for j in range(12)]
    own = problem.A[:, :12].toarray().ravel()
    batch = wide_batch(problem, changes, np.array([own * 1.001, rng.normal(size=len(own)), own]))
    assert not suits_quick_start(problem)
    assert_proven_as_scipy(batch, routes.solve)
    warm, cold, auto = (answers_to(batch, each).claims for each in (solve_sparse, solve_cold, routes.solve))
    assert warm.pivots[1] != cold.pivots[1]
    assert auto.pivots.tolist() == [warm.pivots[0], cold.pivots[1], 0]
    for k in range(batch.size):
        np.testing.assert_array_equal(
            answers_to(batch.take(np.array([k])), routes.solve).claims.x[0], auto.x[k]
        )
