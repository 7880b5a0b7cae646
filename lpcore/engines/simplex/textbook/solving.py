"""The textbook simplex's algorithm: pricing, the ratio test, crossover, and the answer read off the tableau.

`solve_cold` and `solve_from_points` run it on a batch. `hybrid` and `product` call its kernels directly.
"""

from typing import NamedTuple

import numpy as np

from lpcore.core.answers import Answers, Claims
from lpcore.core.arrays import Floats
from lpcore.core.batch import Batch
from lpcore.core.codes import DUAL_RAY, DUALS, IMPROVING_RAY, POINT, Phase, Stop
from lpcore.core.model import Model
from lpcore.core.request import Request
from lpcore.core.sizes import beyond_tableau, fits_tableau
from lpcore.engines.harness.drivers import each_member
from lpcore.engines.harness.recorder import ENTERING, LEAVING, Recorder, annotate, record
from lpcore.jit import hot, inline, kernel, now
from lpcore.linalg.tolerances import ROUND_OFF, SMALL_PIVOT, ZERO_RATE

from ..shared import (
    INFEASIBLE,
    OPTIMAL,
    OUT_OF_ITERATIONS,
    OUT_OF_TIME,
    STOPS,
    UNBOUNDED,
    UNDECIDED,
    Limits,
    int64,
    pseudo_random,
)
from .tableau import (
    AUXILIARY,
    BLAND,
    COST,
    DANTZIG,
    DANTZIG_AT_FIRST,
    DUAL_TOLERANCE,
    PIVOTS,
    RAY,
    STALL,
    STEEPEST,
    UNREFINED,
    Tableau,
    infeasibility,
    load_model,
    move,
    move_to_point,
    new_tableau,
    pivot,
    pivot_allowance,
    price_out,
    reduced_costs,
    refine_column,
    refresh,
)

TIED_PIVOT = 1e-3  # of the largest pivot among tied rows: a smaller one cannot win the tie
FAINT_GAIN = 1e-5  # of the best gain: Bland's rule skips a smaller one, which may be the data's rounding
_RULES = {"dantzig": DANTZIG, "bland": BLAND, "steepest": STEEPEST}
_REFRESH_INTERVAL = 100  # pivots
_LONG_STALL = 25  # pivots without a step, after which ties are broken by perturbation
_LONG_WAY = 50  # pivots per variable and row, after which DANTZIG_AT_FIRST takes the steepest edge
_MOST_SETBACKS = 30  # outcomes that refinement may overturn


class _ColdArguments(NamedTuple):
    tableau: Tableau
    rule: int
    pivots: int  # the most


def solve_cold(batch: Batch, request: Request) -> Answers:
    """Solve each member from the slack basis, with the pivot rule that the request names."""
    m, n = batch.rows, batch.columns
    if not fits_tableau(m, n):
        return Answers.without_result(batch, Stop.NOT_APPLICABLE, beyond_tableau("simplex", m, n, "auto"))
    pivots = request.iteration_limit(pivot_allowance(m, n))
    work = _ColdArguments(new_tableau(m, n), _RULES[request.params["pivot"]], pivots)
    return _solve_each(batch, request, work)


@hot
def _solve_from_slack_basis(
    model: Model, k: int, work: _ColdArguments, claims: Claims, recorder: Recorder, deadline: float
) -> None:
    t, limits = work.tableau, Limits(work.pivots, deadline)
    load_model(t, model)
    record(recorder, model, t.value, t.counts[PIVOTS], Phase.START, np.nan)
    outcome = optimise(t, model, COST, work.rule, limits, recorder, Phase.OPTIMALITY)
    write_claims(t, model, outcome, claims, k)


_solve_each = each_member(_solve_from_slack_basis)


class _PolishArguments(NamedTuple):
    starts: Claims
    tableau: Tableau
    pivots: int  # the most
    depths: Floats


def solve_from_points(batch: Batch, request: Request, starts: Claims) -> Answers:
    """Cross over from each member's point, and pivot to the optimum. One with no point starts cold."""
    m, n = batch.rows, batch.columns
    work = _PolishArguments(starts, new_tableau(m, n), pivot_allowance(m, n), np.empty(m + n))
    return _polish_each(batch, request, work)


@hot
def _polish(
    model: Model, k: int, work: _PolishArguments, claims: Claims, recorder: Recorder, deadline: float
) -> None:
    t, starts, limits = work.tableau, work.starts, Limits(work.pivots, deadline)
    load_model(t, model)
    if starts.offered[k] & POINT and abs(np.sum(starts.x[k])) < np.inf:
        move_to_point(t, starts.x[k])
        crossover(t, model, limits, recorder, work.depths)
    else:
        record(recorder, model, t.value, int64(0), Phase.START, np.nan)
    outcome = optimise(t, model, COST, DANTZIG_AT_FIRST, limits, recorder, Phase.POLISH)
    write_claims(t, model, outcome, claims, k)


_polish_each = each_member(_polish)


@kernel
def optimise(
    t: Tableau, model: Model, objective: int, rule: int, limits: Limits, recorder: Recorder, phase: Phase
) -> int:
    """Run both phases from any basis, until an outcome holds on refined numbers, and return it.

    `phase` labels the feasible pivots in the trace. When refinement keeps overturning outcomes, the
    tolerances are below the noise, and are widened.
    """
    setbacks = 0
    while setbacks < _MOST_SETBACKS:
        outcome = _primal(t, model, objective, rule, limits, recorder, phase)
        if outcome == OUT_OF_ITERATIONS or outcome == OUT_OF_TIME:  # noqa: SIM109
            return outcome
        if outcome != UNDECIDED:
            if t.counts[UNREFINED] == 0:
                return outcome
            setbacks += 1
            if setbacks > 4:
                t.dual_tolerance[objective] *= 2.0
                for v in range(len(t.value)):
                    t.tolerance[v] *= 2.0
        refresh(t, model)
    return UNDECIDED


@kernel
def _primal(
    t: Tableau, model: Model, objective: int, rule: int, limits: Limits, recorder: Recorder, phase: Phase
) -> int:
    """Minimise the sum of the infeasibilities, and then the objective. UNDECIDED asks for a `refresh`."""
    feasible, any_pivot, last_refused = False, False, -1
    while t.counts[UNREFINED] < _REFRESH_INTERVAL:
        feasible = feasible or not price_infeasibilities(t)
        column, direction = _choose_entering(t, objective if feasible else AUXILIARY, rule)
        if column < 0 and last_refused >= 0 and not any_pivot:  # only small pivots are left
            for v in range(len(t.value)):
                t.postponed[v] = -1
            any_pivot = True
            continue
        if column < 0:
            return OPTIMAL if feasible else INFEASIBLE
        entering = int64(t.nonbasic[column])
        row, step = ratio_test(t, column, direction, rule)
        if step == np.inf or _is_small_pivot(t, row, column):
            refine_column(t, model, column)
            row, step = ratio_test(t, column, direction, rule)
            if step == np.inf and feasible:
                t.counts[RAY] = column
                return UNBOUNDED
            if step == np.inf or (_is_small_pivot(t, row, column) and not any_pivot):
                t.postponed[entering], last_refused = t.counts[PIVOTS], column
                continue
        outcome = limit_reached(t, limits)
        if outcome != UNDECIDED:
            return outcome
        leaving = advance(t, column, direction, row, step)
        if recorder.on:
            record_pivot(
                recorder, t, model, phase if feasible else Phase.FEASIBILITY, step, entering, leaving
            )
        if any_pivot:
            break
        last_refused = -1
    return UNDECIDED


@kernel
def limit_reached(t: Tableau, limits: Limits) -> int:
    """The limit that forbids another pivot, or UNDECIDED."""
    if t.counts[PIVOTS] >= limits.pivots:
        return OUT_OF_ITERATIONS
    return OUT_OF_TIME if limits.deadline < np.inf and now() > limits.deadline else UNDECIDED


@kernel
def _is_small_pivot(t: Tableau, row: int, column: int) -> bool:
    return (
        row >= 0 and abs(t.T[row, column]) * t.unit[t.nonbasic[column]] < SMALL_PIVOT * t.unit[t.basic[row]]
    )


@kernel
def price_infeasibilities(t: Tableau) -> bool:
    """Make AUXILIARY the sum of the basic variables' scaled infeasibilities. False if there are none."""
    infeasible = False
    for i in range(len(t.basic)):
        infeasible |= infeasibility(t, t.basic[i]) != 0.0
    if infeasible:
        costs = t.costs[AUXILIARY]
        for v in range(len(costs)):
            costs[v] = np.sign(infeasibility(t, v)) / t.unit[v]
        t.dual_tolerance[AUXILIARY] = DUAL_TOLERANCE
        price_out(t, AUXILIARY, costs)
    return infeasible


@kernel
def _choose_entering(t: Tableau, objective: int, rule: int) -> tuple[int, float]:
    """The rule's best improving column, or -1, and its direction. The lowest variable wins a tie."""
    d, lengths, n = reduced_costs(t, objective), t.work[0], len(t.nonbasic)
    if rule == DANTZIG_AT_FIRST and t.counts[PIVOTS] > _LONG_WAY * len(t.value):
        rule = STEEPEST
    if rule == STEEPEST:
        for j in range(n):
            lengths[j] = 1.0
        for i in range(len(t.basic)):
            for j in range(n):
                lengths[j] += t.T[i, j] * t.T[i, j]
    column, best, least = -1, 0.0, t.dual_tolerance[objective]
    if rule == BLAND:
        for j in range(n):
            least = max(least, FAINT_GAIN * _gain(t, t.nonbasic[j], d[j]))
    for j in range(n):
        v = t.nonbasic[j]
        if _gain(t, v, d[j]) > least:
            score = 1.0 if rule == BLAND else d[j] * d[j] / lengths[j] if rule == STEEPEST else abs(d[j])
            if column < 0 or score > best or (score == best and v < t.nonbasic[column]):
                column, best = j, score
    return column, 1.0 if column < 0 or d[column] < 0.0 else -1.0


@inline
def _gain(t: Tableau, v: int, reduced_cost: float) -> float:
    """The objective's fall per unit of a non-basic variable, or 0 if that may not enter."""
    has_room = t.value[v] < t.upper[v] if reduced_cost < 0.0 else t.value[v] > t.lower[v]
    return (
        abs(reduced_cost) * t.unit[v]
        if has_room and t.allowed[v] and t.postponed[v] != t.counts[PIVOTS]
        else 0.0
    )


@inline
def _room(t: Tableau, v: int, rate: float) -> float:
    """How far a basic variable can go. One beyond a bound stops on reaching it, but may go further off."""
    to_upper, to_lower = t.upper[v] - t.value[v], t.value[v] - t.lower[v]
    ahead, behind = (to_upper, to_lower) if rate > 0.0 else (to_lower, to_upper)
    return -behind if behind < -t.tolerance[v] else ahead if ahead >= -t.tolerance[v] else np.inf


@kernel
def ratio_test(t: Tableau, column: int, direction: float, rule: int) -> tuple[int, float]:
    """Harris's ratio test: the leaving row, or -1 for a bound flip, and the step, which is ∞ on a ray."""
    entering, ratios = t.nonbasic[column], t.work[0]
    zero, longest = ZERO_RATE / t.unit[entering], np.inf
    for i in range(len(t.basic)):
        v, rate = t.basic[i], direction * t.T[i, column]
        ratios[i] = np.inf
        if abs(rate) > zero * t.unit[v]:
            room, inverse = _room(t, v, rate), 1.0 / abs(rate)
            ratios[i] = max(room, 0.0) * inverse
            longest = min(longest, max(room + 0.5 * t.tolerance[v], 0.0) * inverse)
    own = t.upper[entering] - t.value[entering] if direction > 0.0 else t.value[entering] - t.lower[entering]
    if own <= longest:
        return -1, own
    row, largest = -1, 0.0
    for i in range(len(t.basic)):
        if ratios[i] <= longest and abs(t.T[i, column]) > largest * t.unit[t.basic[i]]:
            row, largest = i, abs(t.T[i, column]) / t.unit[t.basic[i]]
    if row < 0:  # T holds a NaN
        return -1, np.inf
    if rule == BLAND or t.counts[STALL] >= _LONG_STALL:
        row = _break_tie(t, column, direction, row, longest)
    return row, ratios[row]


@kernel
def _break_tie(t: Tableau, column: int, direction: float, largest: int, longest: float) -> int:
    """Choose among tied rows with a sound pivot: the lowest variable, or in a stall the first to block."""
    row, least = largest, np.inf
    sound = TIED_PIVOT * abs(t.T[largest, column]) / t.unit[t.basic[largest]]
    for i in range(len(t.basic)):
        v, rate = t.basic[i], direction * t.T[i, column]
        if t.work[0, i] <= longest and abs(rate) >= sound * t.unit[v]:
            key = float(v)
            if t.counts[STALL] >= _LONG_STALL:
                key = -t.perturbation[v] / rate if t.lower[v] < t.upper[v] else -np.inf
            if key < least:
                row, least = i, key
    return row


@kernel
def advance(t: Tableau, column: int, direction: float, row: int, step: float) -> int:
    """Take a step and count it. Return the leaving variable, which lands exactly on its bound."""
    leaving = t.nonbasic[column] if row < 0 else t.basic[row]
    moved = row < 0 or step * abs(t.T[row, column]) > t.tolerance[leaving]
    t.counts[STALL] = 0 if moved else t.counts[STALL] + 1
    if t.counts[STALL] > _LONG_STALL:
        _advance_perturbations(t, column, row)
    move(t, column, direction * step)
    value, lower, upper = t.value[leaving], t.lower[leaving], t.upper[leaving]
    t.value[leaving] = lower if value - lower <= upper - value else upper
    if row >= 0:
        pivot(t, row, column)
    if t.counts[STALL] >= _LONG_STALL:
        _perturb_inwards(t)
    t.counts[PIVOTS] += 1
    return int64(leaving)


@kernel
def _advance_perturbations(t: Tableau, column: int, row: int) -> None:
    """Take the infinitesimal step, which lowers the perturbed objective, so that no basis returns (Wolfe)."""
    v = t.basic[row]
    change = -t.perturbation[v] / t.T[row, column] if t.lower[v] < t.upper[v] else 0.0
    t.perturbation[t.nonbasic[column]] = change
    for i in range(len(t.basic)):
        t.perturbation[t.basic[i]] += change * t.T[i, column]


@kernel
def _perturb_inwards(t: Tableau) -> None:
    """Perturb each basic variable away from its nearer bound: all at first, then those that have lost it."""
    for i in range(len(t.basic)):
        v = t.basic[i]
        inwards = 1.0 if t.value[v] - t.lower[v] <= t.upper[v] - t.value[v] else -1.0
        if t.counts[STALL] == _LONG_STALL or not t.perturbation[v] * inwards > 0.0:
            t.perturbation[v] = inwards * pseudo_random(v + t.counts[PIVOTS]) * t.unit[v]


@kernel
def record_pivot(
    recorder: Recorder, t: Tableau, model: Model, phase: Phase, step: float, entering: int, leaving: int
) -> None:
    record(recorder, model, t.value, t.counts[PIVOTS], phase, step)
    annotate(recorder, ENTERING, entering)
    annotate(recorder, LEAVING, leaving)


@kernel
def crossover(t: Tableau, model: Model, limits: Limits, recorder: Recorder, depths: Floats) -> None:
    """Go to a vertex that is no worse, by pushing each superbasic variable to a bound or into the basis.

    Those deepest inside their bounds go first, as the likeliest to stay basic. One that meets nothing, or
    only a tiny pivot, is left to the simplex. `depths` is work space, with an entry per variable.
    """
    for j in range(len(t.nonbasic)):
        v = t.nonbasic[j]
        depths[v] = min(t.value[v] - t.lower[v], t.upper[v] - t.value[v]) / t.unit[v]
    for i in range(len(t.basic)):
        depths[t.basic[i]] = 0.0
    for _ in range(len(t.nonbasic)):
        column = _deepest(t, depths)
        if column < 0 or limit_reached(t, limits) != UNDECIDED:
            break
        entering, rate = int64(t.nonbasic[column]), reduced_costs(t, COST)[column]
        depths[entering] = 0.0
        is_flat = abs(rate) * t.unit[entering] <= t.dual_tolerance[COST]
        if is_flat:
            rate = (t.upper[entering] - t.value[entering]) - (t.value[entering] - t.lower[entering])
        direction = -1.0 if rate > 0.0 else 1.0
        row, step = ratio_test(t, column, direction, DANTZIG)
        if step == np.inf and is_flat:
            direction = -direction
            row, step = ratio_test(t, column, direction, DANTZIG)
        if step < np.inf and not _is_small_pivot(t, row, column):
            leaving = advance(t, column, direction, row, step)
            record_pivot(recorder, t, model, Phase.PURIFY, step, entering, leaving)
        if t.counts[UNREFINED] >= _REFRESH_INTERVAL:
            refresh(t, model)


@inline
def _deepest(t: Tableau, depths: Floats) -> int:
    column, deepest = -1, 0.0
    for j in range(len(t.nonbasic)):
        if depths[t.nonbasic[j]] > deepest:
            column, deepest = j, depths[t.nonbasic[j]]
    return column


@kernel
def write_claims(t: Tableau, model: Model, outcome: int, claims: Claims, k: int) -> None:
    """Offer the verifier what the outcome of minimising COST rests on."""
    for j in range(len(t.nonbasic)):
        claims.x[k, j] = min(max(t.value[j], t.lower[j]), t.upper[j])
    claims.offered[k], claims.stop[k] = POINT, STOPS[outcome]
    if outcome == INFEASIBLE:
        write_duals(t, AUXILIARY, 1.0, claims.dual_ray[k])
        claims.offered[k] |= DUAL_RAY
    elif price_infeasibilities(t):  # stopped on the way to the region
        claims.offered[k] = 0
    elif outcome == UNBOUNDED:
        column = t.counts[RAY]
        write_edge(t, column, -np.sign(reduced_costs(t, COST)[column]), claims.improving_ray[k])
        claims.offered[k] |= IMPROVING_RAY
    else:
        write_duals(t, COST, model.sign, claims.duals[k])
        claims.offered[k] |= DUALS
    claims.iterations[k] = claims.pivots[k] = t.counts[PIVOTS]


@kernel
def write_duals(t: Tableau, objective: int, sign: float, y: Floats) -> None:
    """Write sign · the objective's change per unit of each right-hand side."""
    n, d = len(t.nonbasic), reduced_costs(t, objective)
    largest = t.dual_tolerance[objective] / DUAL_TOLERANCE  # a small cost, in case all of y is noise
    for i in range(len(y)):
        y[i] = -t.costs[objective, n + i]
    for j in range(n):
        if n <= t.nonbasic[j] < n + len(y):
            y[t.nonbasic[j] - n] += d[j]
    for i in range(len(y)):
        v = t.basic[i]
        largest = max(largest, abs(y[i]) * t.unit[n + i], abs(t.costs[objective, v]) * t.unit[v])
    for i in range(len(y)):
        y[i] = sign * y[i] if abs(y[i]) * t.unit[n + i] > ROUND_OFF * largest else 0.0


@kernel
def write_edge(t: Tableau, column: int, direction: float, ray: Floats) -> None:
    """Write the change of x along the edge on which a column enters."""
    largest = 0.0
    for v in range(len(ray)):
        ray[v] = direction if v == t.nonbasic[column] else 0.0
    for i in range(len(t.basic)):
        if t.basic[i] < len(ray):
            ray[t.basic[i]] = direction * t.T[i, column]
    for v in range(len(ray)):
        largest = max(largest, abs(ray[v]) / t.unit[v])
    for v in range(len(ray)):
        ray[v] = ray[v] if abs(ray[v]) > ROUND_OFF * largest * t.unit[v] else 0.0
