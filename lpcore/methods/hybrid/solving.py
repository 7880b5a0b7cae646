"""The method `hybrid`: it drops unpromising columns, moves to a better point, solves the smaller LP by the
simplex method, and brings back the columns that improve it. The steps, in the paper's order:

1. Start at a vertex: the origin if it is feasible, and otherwise, for `safe`, any other.
2. Leave out the columns that do not improve the objective there.
3. Average the far vertices of r improving edges, and move from that point along c to the boundary.
4. Solve the reduced problem, starting from the point reached.
5. Price the columns that were left out, and pivot in those that improve.

`_on_tableau` takes them in compiled code, on a tableau, which states the problem as if its vertex were the
origin. `_in_stages` takes them for a large sparse problem, with large.py. It is a generator, since HiGHS does
its pivots and each stage's point is checked.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpcore.certify.fallbacks import Progress, in_stages
from lpcore.core.answers import Answers, Claims
from lpcore.core.arrays import Floats, Ints, Mask
from lpcore.core.batch import Batch, batch_of
from lpcore.core.codes import POINT, Phase, Stop
from lpcore.core.declaration import Params, Worksheet, lazy
from lpcore.core.model import Model
from lpcore.core.problem import Problem
from lpcore.core.randomness import Stream, new_stream, reseed, uniform
from lpcore.core.request import Request
from lpcore.core.sizes import beyond_tableau, fits_tableau, suits_textbook_simplex
from lpcore.engines.harness.drivers import each_member, one_by_one
from lpcore.engines.harness.recorder import OWN, Recorder, annotate, record
from lpcore.engines.simplex.shared import OPTIMAL, UNBOUNDED, UNDECIDED, Limits, int64
from lpcore.engines.simplex.textbook.solving import (
    advance,
    crossover,
    limit_reached,
    optimise,
    price_infeasibilities,
    ratio_test,
    record_pivot,
    write_claims,
)
from lpcore.engines.simplex.textbook.tableau import (
    COST,
    DANTZIG,
    DANTZIG_AT_FIRST,
    PIVOTS,
    RAY,
    SECOND,
    Tableau,
    load_model,
    move,
    new_tableau,
    pivot_allowance,
    reduced_costs,
    refresh,
)
from lpcore.jit import hot, inline, kernel
from lpcore.linalg.tolerances import ZERO_RATE

from .large import Vertex, average_and_move, first_vertex, pivot_with_highs, reduced_problem

DROPPED, SET_ASIDE = OWN, OWN + 1


class _EdgeChoice(NamedTuple):
    r: int
    named: Mask  # the variables whose edges the user chose, if any
    stream: Stream
    pool: Ints  # work space, by column
    changes: Floats


class _HybridArguments(NamedTuple):
    published: bool
    rounds: int
    seed: int
    tableau: Tableau
    pivots: int  # the most
    edges: _EdgeChoice
    aside: Mask  # work space, by column
    depths: Floats  # and by variable


def solve(batch: Batch, request: Request) -> Answers:
    m, n, params = batch.rows, batch.columns, request.params
    published, named = params["variant"] == "published", _named_columns(batch, request)
    if not (suits_textbook_simplex(m, n, batch.models.dense) or (published and fits_tableau(m, n))):
        if not published:
            return one_by_one(batch, lambda single: _solve_large(single, request, named))
        return Answers.without_result(batch, Stop.NOT_APPLICABLE, beyond_tableau("published", m, n, "safe"))

    answers = _solve_each(batch, request, _arguments(batch, request, named))
    if published:
        skipped = np.flatnonzero(answers.claims.stop == Stop.NOT_APPLICABLE).tolist()
        answers.messages = dict.fromkeys(skipped, "published needs a feasible origin; safe does not")
    else:
        answers.or_else(lazy("lpcore.certify.highs_attempts", "solve_from_points"))
    return answers


def _arguments(batch: Batch, request: Request, named: Mask) -> _HybridArguments:
    m, n, params = batch.rows, batch.columns, request.params
    edges = _EdgeChoice(params["r"], named, new_stream(), np.empty(n, np.int64), np.empty(n))
    pivots, t = request.iteration_limit(params["rounds"] * pivot_allowance(m, n)), new_tableau(m, n)
    published, space = params["variant"] == "published", (np.zeros(n, bool), np.empty(m + n))
    return _HybridArguments(published, params["rounds"], params["seed"], t, pivots, edges, *space)


def columns_left_out(problem: Problem, params: Params, iterations: int, names: list[str]) -> list[Worksheet]:
    """The columns that a run drops for good, and those that it sets aside until pricing."""
    single, request = batch_of(problem), Request(params)
    work = _arguments(single, request, _named_columns(single, request))
    _solve_each(single, request, work)
    rows = [
        [names[j], float(problem.c[j]), "set aside until pricing" if work.aside[j] else "dropped for good"]
        for j in np.flatnonzero(work.aside | ~work.tableau.allowed[: problem.columns])
    ]
    return [Worksheet("Columns left out", ["variable", "cost", "fate"], rows)] if rows else []


def _named_columns(batch: Batch, request: Request) -> Mask:
    named = np.zeros(batch.columns, bool)
    if request.params["edges"]:
        variables = (batch.base or batch.problem(0)).variables
        named[[variables.index(name) for name in request.params["edges"]]] = True
    return named


@hot
def _on_tableau(
    model: Model, k: int, work: _HybridArguments, claims: Claims, recorder: Recorder, deadline: float
) -> None:
    t, limits = work.tableau, Limits(work.pivots, deadline)
    rule = DANTZIG if work.published else DANTZIG_AT_FIRST
    load_model(t, model)  # step 1
    is_outside = price_infeasibilities(t)
    if is_outside and work.published:
        claims.stop[k] = Stop.NOT_APPLICABLE.value
        return
    record(recorder, model, t.value, int64(0), Phase.START, np.nan)
    annotate(recorder, DROPPED, _drop_columns(t))
    outcome, moves = OPTIMAL, 0
    if is_outside:  # SECOND costs nothing, so any vertex will do
        outcome = optimise(t, model, SECOND, rule, limits, recorder, Phase.FEASIBILITY)
    if outcome == OPTIMAL:
        annotate(recorder, SET_ASIDE, _set_aside(t, work.aside))  # step 2
        moves = _run_rounds(t, model, work, limits, recorder)  # step 3
        outcome = optimise(t, model, COST, rule, limits, recorder, Phase.OPTIMALITY)  # step 4
    if outcome == OPTIMAL and work.published:  # step 5
        outcome = _price_once(t, model, work.aside, limits, recorder)
    elif outcome == OPTIMAL:
        for v in range(len(work.aside)):
            t.allowed[v] |= work.aside[v]
        outcome = optimise(t, model, COST, rule, limits, recorder, Phase.PRICING)
    write_claims(t, model, outcome, claims, k)
    claims.pivots[k] -= moves


_solve_each = each_member(_on_tableau)


@inline
def _run_rounds(t: Tableau, model: Model, work: _HybridArguments, limits: Limits, recorder: Recorder) -> int:
    """Average and move, each round from a vertex to a better one. Count the iterations that are no pivots."""
    reseed(work.edges.stream, work.seed)
    moves = 0
    for done in range(work.rounds):
        if limit_reached(t, limits) != UNDECIDED or not _average(t, work.edges, done == 0):
            break
        t.counts[PIVOTS], moves = t.counts[PIVOTS] + 1, moves + 1
        record(recorder, model, t.value, t.counts[PIVOTS], Phase.AVERAGE, np.nan)
        alpha = _move_along_cost(t, work.edges.changes) if limit_reached(t, limits) == UNDECIDED else np.inf
        if alpha < np.inf:
            t.counts[PIVOTS], moves = t.counts[PIVOTS] + 1, moves + 1
            record(recorder, model, t.value, t.counts[PIVOTS], Phase.MOVE, alpha)
        crossover(t, model, limits, recorder, work.depths)
    return moves


def _solve_large(single: Batch, request: Request, named: Mask) -> Answers:
    answers = in_stages(single, request, lambda progress: _in_stages(single, progress, named))
    if request.params["rounds"] > 1:
        answers.messages[0] = "a problem of this size gets one round"
    return answers


def _in_stages(single: Batch, progress: Progress, named: Mask) -> Iterator[Answers]:
    """Yield each stage's answer. The next is wanted only while nothing is proven and no limit is reached."""
    basis = None
    statuses = yield from first_vertex(single, progress)  # step 1
    if statuses is not None and progress.best.offered[0] & POINT:
        vertex = Vertex(single, statuses, progress.best.x[0])
        reduced = reduced_problem(single, vertex)  # step 2
        yield from average_and_move(single, progress, vertex, named)  # step 3
        start = vertex.warm_start(progress.best.x[0])
        basis = yield from pivot_with_highs(single, reduced, progress, Phase.OPTIMALITY, *start)  # step 4
    yield from pivot_with_highs(single, single, progress, Phase.PRICING, basis)  # step 5


@kernel
def _descent(t: Tableau, column: int) -> float:
    """The column's entry of the improving direction, −(reduced cost); 0 if it may not move that way."""
    v, rate = t.nonbasic[column], -reduced_costs(t, COST)[column]
    has_room = t.value[v] < t.upper[v] if rate > 0.0 else t.value[v] > t.lower[v]
    return rate if has_room and t.allowed[v] and abs(rate) * t.unit[v] > t.dual_tolerance[COST] else 0.0


@kernel
def _drop_columns(t: Tableau) -> int:
    """At the slack basis, bar each variable that can only use up the rows, and earns nothing. Count them."""
    n, count = len(t.nonbasic), 0
    for j in range(n):
        inwards = 1.0 * (t.value[j] == t.lower[j]) - (t.value[j] == t.upper[j])
        is_useful = inwards == 0.0 or inwards * t.costs[COST, j] < 0.0
        for i in range(len(t.basic)):
            rate = inwards * t.T[i, j]
            is_useful |= (rate > 0.0 and t.lower[n + i] > -np.inf) or (rate < 0.0 and t.upper[n + i] < np.inf)
        t.allowed[j], count = is_useful, count + (not is_useful)
    return count


@kernel
def _set_aside(t: Tableau, aside: Mask) -> int:
    """Bar, until pricing, the other non-basic x that do not improve the objective. Count them."""
    count = 0
    for v in range(len(aside)):
        aside[v] = False
    for j in range(len(t.nonbasic)):
        v = t.nonbasic[j]
        if v < len(aside) and t.allowed[v] and _descent(t, j) == 0.0:
            aside[v], t.allowed[v], count = True, False, count + 1
    return count


@kernel
def _average(t: Tableau, edges: _EdgeChoice, is_first_round: bool) -> bool:
    """Move to the mean of the far vertices of r improving edges, if there is an edge and each has an end."""
    by_name, left = False, 0
    for v in range(len(edges.named)):
        by_name |= is_first_round and edges.named[v]
    for j in range(len(t.nonbasic)):
        v, edges.changes[j] = t.nonbasic[j], 0.0
        if _descent(t, j) != 0.0 and (not by_name or (v < len(edges.named) and edges.named[v])):
            edges.pool[left], left = j, left + 1
    taken = 0
    while left > 0 and (by_name or taken < edges.r):
        drawn = np.int64(uniform(edges.stream) * left)
        column, left = edges.pool[drawn], left - 1
        edges.pool[drawn] = edges.pool[left]
        direction = np.sign(_descent(t, column))
        _, length = ratio_test(t, column, direction, DANTZIG)
        if length == np.inf:
            return False
        if length > t.tolerance[t.nonbasic[column]]:  # else the vertex is degenerate, and this is no edge
            edges.changes[column], taken = direction * length, taken + 1
    if taken > 0:
        _shift(t, edges.changes, 1.0 / taken)
    return taken > 0


@kernel
def _move_along_cost(t: Tableau, direction: Floats) -> float:
    """Go as far as possible along `_descent`, and return the step α. If that is infinite, stay."""
    alpha = np.inf
    for j in range(len(t.nonbasic)):
        direction[j] = _descent(t, j)
        if direction[j] != 0.0:
            alpha = min(alpha, _room(t, int64(t.nonbasic[j]), direction[j]))
    for i in range(len(t.basic)):
        rate, scale = 0.0, 0.0
        for j in range(len(t.nonbasic)):
            rate += t.T[i, j] * direction[j]
            scale += abs(t.T[i, j] * direction[j])
        if abs(rate) > ZERO_RATE * scale:
            alpha = min(alpha, _room(t, int64(t.basic[i]), rate))
    if alpha < np.inf:
        _shift(t, direction, alpha)
    return alpha


@kernel
def _room(t: Tableau, v: int, rate: float) -> float:
    return max(((t.upper[v] if rate > 0.0 else t.lower[v]) - t.value[v]) / rate, 0.0)


@kernel
def _shift(t: Tableau, changes: Floats, share: float) -> None:
    """Move the non-basic variables. One that comes to a bound lands exactly on it."""
    for j in range(len(t.nonbasic)):
        if changes[j] != 0.0:
            v = t.nonbasic[j]
            move(t, j, share * changes[j])
            bound = t.upper[v] if changes[j] > 0.0 else t.lower[v]
            if abs(bound - t.value[v]) <= ZERO_RATE * abs(share * changes[j]):
                t.value[v] = bound


@inline
def _price_once(t: Tableau, model: Model, aside: Mask, limits: Limits, recorder: Recorder) -> int:
    """Make one pivot for each column that was set aside, if it improves when its turn comes."""
    outcome = OPTIMAL
    for v in range(len(aside)):  # it has never entered, so variable v is still in column v
        t.allowed[v] |= aside[v]
        direction = np.sign(_descent(t, v)) if aside[v] else 0.0
        if direction != 0.0:
            row, step = ratio_test(t, v, direction, DANTZIG)
            if step == np.inf:
                t.counts[RAY] = v
                return UNBOUNDED
            if limit_reached(t, limits) != UNDECIDED:
                outcome = limit_reached(t, limits)
                break
            record_pivot(recorder, t, model, Phase.PRICING, step, v, advance(t, v, direction, row, step))
    refresh(t, model)
    return outcome
