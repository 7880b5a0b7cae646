"""The `published` variant of `product`: Kumari's (2020) simplex, which maximises a product z¹z² of two linear
factors and may stop at a local optimum. To minimise, it negates the second factor.

With rⱼ the reduced costs zⱼ − cⱼ of each factor and tⱼ the ratio test of column j,
Δⱼ = z²r¹ⱼ + z¹r²ⱼ − tⱼr¹ⱼr²ⱼ, so that a pivot on column j changes the product by −tⱼΔⱼ.
The tableau has one spare row, for the paper's Σx ≤ M. It is no row of the model, so nothing is refreshed.
"""

from typing import NamedTuple

import numpy as np

from lpcore.core.answers import Answers, Claims
from lpcore.core.arrays import Floats
from lpcore.core.batch import Batch, batch_of, sparse_layout
from lpcore.core.codes import DUAL_RAY, IMPROVING_RAY, POINT, Phase, Stop
from lpcore.core.declaration import Params, Worksheet
from lpcore.core.model import Model, Models, member
from lpcore.core.problem import Problem
from lpcore.core.request import Request
from lpcore.core.sizes import beyond_tableau, fits_tableau
from lpcore.engines.harness.drivers import each_member
from lpcore.engines.harness.recorder import Recorder, annotate, record
from lpcore.engines.simplex.shared import INFEASIBLE, OPTIMAL, STOPS, UNBOUNDED, UNDECIDED, Limits
from lpcore.engines.simplex.textbook.solving import (
    advance,
    limit_reached,
    record_pivot,
    write_duals,
    write_edge,
)
from lpcore.engines.simplex.textbook.tableau import (
    AUXILIARY,
    COST,
    PIVOTS,
    RAY,
    SECOND,
    Tableau,
    infeasibility,
    int64,
    load_model,
    move,
    new_tableau,
    price_out,
    reduced_costs,
    set_cost,
)
from lpcore.jit import hot, inline, kernel
from lpcore.linalg.tolerances import ZERO_RATE

from .factors import DELTA, annotate_factors, evaluate

DELTA_NOISE = 1e-9  # of the terms of the paper's Δ: it is zero
GROWTH = 1e3  # M starts at this many times the largest limit, and is raised by the same factor
_MOST_RAISES = 3


class _Work(NamedTuple):
    models: Models  # with the spare row
    factors: Floats
    tableau: Tableau
    pivots: int  # the most
    deltas: Floats


def solve_published(batch: Batch, factors: Floats, request: Request) -> Answers:
    m, n = batch.rows, batch.columns
    if not fits_tableau(m + 1, n):
        return Answers.without_result(batch, Stop.NOT_APPLICABLE, beyond_tableau("published", m, n, "safe"))
    pivots = request.iteration_limit(100 + 50 * (m + n))
    work = _Work(with_spare_row(batch.models), factors, new_tableau(m + 1, n), pivots, np.empty(n))
    answers = _solve_each(batch, request, work)
    skipped = np.flatnonzero(answers.claims.stop == Stop.NOT_APPLICABLE).tolist()
    answers.messages = dict.fromkeys(skipped, "published needs a bound on every variable; safe does not")
    return answers


def tableaux(problem: Problem, params: Params, iterations: int, names: list[str]) -> list[Worksheet]:
    """The paper's tables for a run of so many pivots. Each is that of a run which stops there."""
    single = batch_of(problem)
    if params["variant"] != "published" or single.factors is None:
        return []
    models, sheets = with_spare_row(single.models), []
    for k in range(iterations + 1):
        t = new_tableau(problem.rows + 1, problem.columns)
        work = _Work(models, single.factors, t, k, np.zeros(problem.columns))
        if _solve_each(single, Request(params), work).claims.stop[0] != Stop.NOT_APPLICABLE:
            factors = single.factors[0] @ np.append(t.value[: problem.columns], 1.0)
            sheets.append(_as_printed(f"Tableau {k}", work, factors, names))
    return sheets


def _as_printed(title: str, work: _Work, factors: Floats, names: list[str]) -> Worksheet:
    """The tableau with a column for every variable, and each row's slack in place of its activity."""
    t, m, n = work.tableau, len(work.tableau.basic), len(work.deltas)
    is_slack = np.arange(m + n) >= n
    signs = np.where(is_slack & (t.upper < np.inf), -1.0, 1.0)
    sides = np.where(is_slack, np.select([t.upper < np.inf, t.lower > -np.inf], [t.upper, t.lower]), 0.0)
    body = np.zeros((m + 3, m + n))
    body[range(m), t.basic] = 1.0
    body[:m, t.nonbasic] = -signs[t.basic, None] * t.T[:m] * signs[t.nonbasic]
    costs = t.T[[m + COST, m + SECOND]] * [[1.0], [-work.models.sign]] * signs[t.nonbasic]
    body[m:, t.nonbasic] = [*costs, work.deltas]
    labels = [*(names[v] for v in t.basic), "factor 1", "factor 2", "delta"]
    values = [*(signs * (t.value - sides))[t.basic].tolist(), *factors.tolist(), None]
    has_added_row = t.upper[-1] < np.inf or len(t.value) - 1 != t.basic[-1]
    width = m + n - (not has_added_row)
    rows = [
        [label, value, *row[:width]] for label, value, row in zip(labels, values, body.tolist(), strict=True)
    ]
    return Worksheet(
        title, ["basis", "value", *names[:width]], rows if has_added_row else rows[: m - 1] + rows[m:]
    )


def with_spare_row(models: Models) -> Models:
    def extended(sides: Floats, infinity: float) -> Floats:
        return np.pad(sides, ((0, 0), (0, 1)), constant_values=infinity)

    return models._replace(
        **sparse_layout(models.values, np.append(models.indptr, models.indptr[-1]), models.indices),
        row_lower=extended(models.row_lower, -np.inf),
        row_upper=extended(models.row_upper, np.inf),
    )


@hot
def _solve_member(
    _model: Model, k: int, work: _Work, claims: Claims, recorder: Recorder, deadline: float
) -> None:
    t, deltas, limits = work.tableau, work.deltas, Limits(work.pivots, deadline)
    model, factors = member(work.models, k), work.factors[min(k, len(work.factors) - 1)]
    if not start(t, model, factors):
        claims.stop[k] = Stop.NOT_APPLICABLE.value
        return
    record(recorder, model, t.value, int64(0), Phase.START, np.nan)
    annotate_factors(recorder, model, factors, t.value)
    outcome = iterate(t, model, factors, deltas, limits, recorder)
    for _ in range(_MOST_RAISES):
        column = _binding_column(t)
        if column < 0 or outcome not in (OPTIMAL, INFEASIBLE):
            break
        t.upper[-1], M = np.inf, t.upper[-1]
        is_endless = _ratio_test(t, column, 1.0)[1] == np.inf
        if outcome == OPTIMAL and is_endless and _delta(t, model, factors, column, 1.0) < 0.0:
            t.counts[RAY], outcome = column, UNBOUNDED
            break
        move(t, column, (GROWTH - 1.0) * M)
        t.value[-1] = t.upper[-1] = GROWTH * M
        outcome = iterate(t, model, factors, deltas, limits, recorder)
    _claim(t, outcome, claims, k)


_solve_each = each_member(_solve_member)


@kernel
def start(t: Tableau, model: Model, factors: Floats) -> bool:
    """The slack basis, with the reduced costs of z¹ in COST and of ±z² in SECOND; False if an x is free."""
    load_model(t, model)
    set_cost(t, COST, factors[0], -1.0)
    set_cost(t, SECOND, factors[1], model.sign)
    has_bounds = True
    for j in range(len(t.nonbasic)):
        has_bounds &= t.lower[j] > -np.inf or t.upper[j] < np.inf
    return has_bounds


@kernel
def iterate(
    t: Tableau, model: Model, factors: Floats, deltas: Floats, limits: Limits, recorder: Recorder
) -> int:
    """Pivot by the paper's rules. `deltas` is left holding Δ for each column of the last table."""
    while True:
        column, row = _price(t, model, factors, deltas), _most_infeasible(t)
        if row < 0:
            if column < 0:
                return OPTIMAL
            phase, (row, step) = Phase.OPTIMALITY, _ratio_test(t, column, _inwards(t, column))
            if step == np.inf:
                t.counts[RAY] = column
                return UNBOUNDED
        elif column >= 0 and t.upper[-1] == np.inf:
            phase, row, step = Phase.FEASIBILITY, len(t.basic) - 1, _add_row(t)
        else:
            column = _dual_choice(t, row, deltas)
            if column < 0:
                return INFEASIBLE
            phase, step = Phase.DUAL, abs(infeasibility(t, t.basic[row]) / t.T[row, column])
        outcome = limit_reached(t, limits)
        if outcome != UNDECIDED:
            return outcome
        entering = int64(t.nonbasic[column])
        leaving = advance(t, column, _inwards(t, column), row, step)
        record_pivot(recorder, t, model, phase, step, entering, leaving)
        annotate(recorder, DELTA, deltas[column])
        annotate_factors(recorder, model, factors, t.value)


@inline
def _inwards(t: Tableau, column: int) -> float:
    """The way in which a non-basic variable can move: 1, -1, or 0 if it is fixed."""
    v = t.nonbasic[column]
    return 1.0 if t.value[v] < t.upper[v] else -1.0 if t.value[v] > t.lower[v] else 0.0


@kernel
def _price(t: Tableau, model: Model, factors: Floats, deltas: Floats) -> int:
    """Fill in Δ, and return the column with the most negative one, or -1."""
    best = -1
    for j in range(len(deltas)):
        deltas[j] = _delta(t, model, factors, j, _inwards(t, j))
        if deltas[j] < 0.0 and (best < 0 or (deltas[j], t.nonbasic[j]) < (deltas[best], t.nonbasic[best])):
            best = j
    return best


@kernel
def _delta(t: Tableau, model: Model, factors: Floats, column: int, direction: float) -> float:
    z1, z2 = evaluate(factors[0], t.value, 1.0)[0], -model.sign * evaluate(factors[1], t.value, 1.0)[0]
    r1, r2 = direction * _reduced_cost(t, COST, column), direction * _reduced_cost(t, SECOND, column)
    curvature = 0.0 if r1 * r2 == 0.0 else _ratio_test(t, column, direction)[1] * r1 * r2
    delta = z2 * r1 + z1 * r2 - curvature
    return 0.0 if abs(delta) < DELTA_NOISE * (abs(z2 * r1) + abs(z1 * r2) + abs(curvature)) else delta


@inline
def _reduced_cost(t: Tableau, objective: int, column: int) -> float:
    rate = reduced_costs(t, objective)[column]
    return rate if abs(rate) * t.unit[t.nonbasic[column]] > t.dual_tolerance[objective] else 0.0


@kernel
def _ratio_test(t: Tableau, column: int, direction: float) -> tuple[int, float]:
    """The paper's: the least ratio, which is negative for a variable that is already past its bound."""
    entering, row = t.nonbasic[column], -1
    value = t.value[entering]
    least = t.upper[entering] - value if direction > 0.0 else value - t.lower[entering]
    for i in range(len(t.basic)):
        v, rate = t.basic[i], direction * t.T[i, column]
        if abs(rate) * t.unit[entering] > ZERO_RATE * t.unit[v]:
            ratio = ((t.upper[v] if rate > 0.0 else t.lower[v]) - t.value[v]) / rate
            if ratio < least:
                row, least = i, ratio
    return row, least


@inline
def _most_infeasible(t: Tableau) -> int:
    row, worst = -1, 0.0
    for i in range(len(t.basic)):
        beyond = abs(infeasibility(t, t.basic[i]))
        if beyond > worst:
            row, worst = i, beyond
    return row


@kernel
def _dual_choice(t: Tableau, row: int, deltas: Floats) -> int:
    """The column with the largest Δⱼ/yⱼ over the row's yⱼ < 0. If there is none, AUXILIARY is the proof."""
    leaving = t.basic[row]
    side, best, largest = np.sign(infeasibility(t, leaving)), -1, 0.0
    for j in range(len(deltas)):
        y = side * t.T[row, j] * _inwards(t, j)
        if y * t.unit[t.nonbasic[j]] < -ZERO_RATE * t.unit[leaving] and (best < 0 or deltas[j] / y > largest):
            best, largest = j, deltas[j] / y
    if best < 0:
        for v in range(len(t.value)):
            t.costs[AUXILIARY, v] = side if v == leaving else 0.0
        price_out(t, AUXILIARY, t.costs[AUXILIARY])
    return best


@kernel
def _add_row(t: Tableau) -> float:
    """Limit the sum of the non-basic variables' distances from their bounds to M, and return M."""
    largest = 1.0
    for v in range(len(t.value)):
        for limit in (abs(t.lower[v]), abs(t.upper[v])):
            largest = max(largest, limit if limit < np.inf else 0.0)
    for j in range(len(t.nonbasic)):
        t.T[len(t.basic) - 1, j] = _inwards(t, j)
    t.upper[-1] = GROWTH * largest
    return t.upper[-1]


@inline
def _binding_column(t: Tableau) -> int:
    """Where the added row's variable is non-basic, or -1."""
    column = -1
    for j in range(len(t.nonbasic)):
        column = j if t.nonbasic[j] == len(t.value) - 1 else column
    return column


@kernel
def _claim(t: Tableau, outcome: int, claims: Claims, k: int) -> None:
    for j in range(len(t.nonbasic)):
        claims.x[k, j] = t.value[j]
    claims.offered[k], claims.stop[k] = POINT, STOPS[outcome]
    if outcome == INFEASIBLE:
        write_duals(t, AUXILIARY, 1.0, claims.dual_ray[k])
        claims.offered[k] |= DUAL_RAY
    elif outcome == UNBOUNDED:
        write_edge(t, t.counts[RAY], _inwards(t, t.counts[RAY]), claims.improving_ray[k])
        claims.offered[k] |= IMPROVING_RAY
    claims.iterations[k] = claims.pivots[k] = t.counts[PIVOTS]
