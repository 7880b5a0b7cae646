"""The sparse simplex's main loop: dual pivots to a feasible basis, then primal ones to the optimum.

It also records the trace. A summary row is made from the tableau's two axes alone, with no point and no
matrix. Since [A −I] z = 0, the objective changes by Σ dᵥ Δzᵥ for the reduced costs d of any one basis. Those
of the first row serve for all the rest, and the constant is known once there is a point.
"""

from typing import NamedTuple

import numpy as np

from lpcore.core.answers import Answers, Claims
from lpcore.core.arrays import Floats, Ints, signed
from lpcore.core.batch import Batch
from lpcore.core.chains import NO_CHAINS, Chains
from lpcore.core.codes import DUAL_RAY, DUALS, IMPROVING_RAY, POINT, Phase
from lpcore.core.edits import Cursor, new_cursor, visit
from lpcore.core.model import Model
from lpcore.core.request import Request
from lpcore.engines.harness.drivers import in_blocks
from lpcore.engines.harness.recorder import (
    ENTERING,
    LEAVING,
    OBJECTIVE,
    Recorder,
    annotate,
    begin,
    record,
    record_figures,
    start_clock,
    stop_clock,
)
from lpcore.jit import hot, kernel, now, strict
from lpcore.jit.references import nested_reference
from lpcore.jit.simd import WIDTH, bits, greatest, larger, load, short_loop, spread, summed, where
from lpcore.linalg.vectors import fill
from lpcore.verify.checks import objective_at

from ..shared import INFEASIBLE, OPTIMAL, OUT_OF_ITERATIONS, OUT_OF_TIME, STOPS, UNBOUNDED, UNDECIDED, Limits
from .blocks import GROUP
from .changes import BaseArrays, apply_changes
from .pins import pin, release
from .pivots import (
    LONG_AXIS,
    PATIENCE,
    PIVOTED,
    RAY,
    STUCK,
    most_violated,
    prepare_dual,
    price,
    take_step,
    unshift,
)
from .remote import price_remote, wake, wake_if_violated
from .solution import (
    find_dual_ray,
    find_duals,
    find_improving_ray,
    find_point,
    write_multipliers,
    write_variables,
)
from .state import SparseAxis, SparseState, has_remote, watched
from .tableau import pivots_since_factorising, refactorise, solve_duals, solve_values

_ROUNDS = 12  # of both phases; each after the first only mends what shifts and rounding have left
_ROW_GAIN, _COLUMN_GAIN, _LEAST_BOUND = range(3)  # in `measures`


class SparseArguments(NamedTuple):
    base: BaseArrays
    pivots: int  # the most that the user allows
    seconds: float  # likewise
    chains: Cursor  # over their scenarios
    head: Ints  # as in `Chains`, as is the next. Both are empty if there are none
    place: Ints
    is_altered: bool  # whether the members may differ from the table's scenarios


@kernel
def _solve_scenarios(
    cursor: Cursor,
    first: int,
    last: int,
    state: SparseState,
    arguments: SparseArguments,
    claims: Claims,
    recorder: Recorder,
) -> None:
    """The loop over a block. To take the state's address is to copy it, so that is done once for all."""
    s = nested_reference(state)
    for k in range(first, last):
        started = start_clock(recorder)
        begin(recorder, k)
        _solve_scenario(s, visit(cursor, k), k, arguments, claims, recorder)
        stop_clock(recorder, claims, k, started)


@hot
def _solve_scenario(
    s: SparseState, model: Model, k: int, arguments: SparseArguments, claims: Claims, recorder: Recorder
) -> None:
    """Solve member k, after those of its chain that the work space has yet to pass through."""
    x, outcome, is_set_up = claims.x[k], UNDECIDED, False
    status, last, head = s.status, signed(0), signed(0)
    if len(arguments.place):
        last = arguments.place[k]
        head = arguments.head[last]
    for link in range(status.link + 1 if head <= status.link < last else head, last + 1):
        deadline = now() + arguments.seconds if arguments.seconds < np.inf else np.inf
        scenario = model if link == last else visit(arguments.chains, link)
        status.is_traced = recorder.on and link == last
        is_set_up = apply_changes(s, arguments.base, scenario, link > head and status.is_optimal)
        if is_set_up:
            if status.is_traced:
                _trace(s, model, recorder, x, Phase.START)
            outcome = optimise(s, model, Limits(arguments.pivots, deadline), recorder, x)
        status.is_optimal = is_set_up and outcome == OPTIMAL and not status.replacements
    status.link = -1 if arguments.is_altered else last
    if is_set_up:
        claim(s, model, outcome, claims, k, recorder)
    claims.stop[k] = STOPS[outcome if is_set_up else UNDECIDED]
    claims.iterations[k] = claims.pivots[k] = status.pivots


def solve_from(
    state: SparseState,
    base: BaseArrays,
    batch: Batch,
    request: Request,
    chains: Chains = NO_CHAINS,
    link: int = -1,
) -> Answers:
    """Solve each member from the state's start, whose model has the arrays `base`, or along its chain.

    `link` is the scenario of the chains that the state has solved last, if any.
    """
    is_altered = chains is NO_CHAINS or not chains.are_those_of(batch.edits)
    cursor, state.status.link = new_cursor(batch.unedited, chains.edits), link
    limits = request.iteration_limit(2**62), float(request.time_limit)
    arguments, members = SparseArguments(base, *limits, cursor, *chains[1:], is_altered), batch.cursor()

    def solve(first: int, last: int, claims: Claims, recorder: Recorder) -> None:
        _solve_scenarios(members, first, last, state, arguments, claims, recorder)

    return in_blocks(batch, request, solve)


@hot
def optimise(s: SparseState, model: Model, limits: Limits, recorder: Recorder, x: Floats) -> int:
    """Run both phases. After OPTIMAL, z and y hold the solution. After a ray, `status.line` gives it."""
    status, outcome = s.status, UNDECIDED
    if status.is_careful:
        wake(s, s.rows)
        wake(s, s.columns)
    if status.flips_first and not status.is_stale:
        prepare_dual(s)
    is_pinned = len(s.unpinned) > 0 and not (status.is_stale or status.has_gone_on) and pin(s)
    for attempt in range(_ROUNDS):
        for is_dual in (True, False):
            outcome = _run_phase(s, is_dual, model, limits, recorder, x)
            if (outcome != OPTIMAL and outcome != UNBOUNDED) or is_pinned:
                break
        if is_pinned:  # also at a limit, or the next scenario would find them pinned
            release(s)
        if outcome != OPTIMAL and outcome != UNBOUNDED and outcome != INFEASIBLE:
            return outcome
        if is_pinned:
            is_pinned = False
        elif outcome != OPTIMAL and wake(s, s.rows) | wake(s, s.columns):
            continue
        elif pivots_since_factorising(s) and (status.is_careful or attempt == _ROUNDS // 2):
            status.is_stale = True
        elif outcome == INFEASIBLE or (most_violated(s.rows, 1.0) < 0 and _is_solved(s, outcome)):
            return outcome
    find_point(s)
    find_duals(s, s.form.cost)
    return outcome


@hot
def _is_solved(s: SparseState, outcome: int) -> bool:
    needs_duals = outcome == OPTIMAL and s.status.has_new_duals
    if (s.status.has_new_point and not find_point(s)) or (needs_duals and not find_duals(s, s.form.cost)):
        return False
    return not ((has_remote(s.rows) or has_remote(s.columns)) and wake_if_violated(s))


@hot
def _run_phase(
    s: SparseState, is_dual: bool, model: Model, limits: Limits, recorder: Recorder, x: Floats
) -> int:
    status, outcome, is_prepared = s.status, OPTIMAL, not is_dual
    priced, tested = (s.rows, s.columns) if is_dual else (s.columns, s.rows)
    status.stalls = PATIENCE
    _forget_groups(s)
    while True:
        if status.is_stale:
            if not refactorise(s):
                return UNDECIDED
            _forget_groups(s)
        status.line = price(priced)
        if status.line < 0:
            break
        if status.pivots >= limits.pivots:
            return OUT_OF_ITERATIONS
        if limits.deadline < np.inf and now() > limits.deadline:
            return OUT_OF_TIME
        if not is_prepared:
            prepare_dual(s)
            _forget_groups(s)
            is_prepared = True
            continue
        ending = take_step(s, priced, tested, status.line)
        if ending == RAY:
            outcome = INFEASIBLE if is_dual else UNBOUNDED
            break
        if ending == PIVOTED:
            status.pivots += 1
            if status.is_traced:
                _trace(s, model, recorder, x, Phase.DUAL if is_dual else Phase.OPTIMALITY)
        if ending == STUCK or status.pivots > 1000 + 3 * len(s.stand_in):
            return UNDECIDED
    unshift(s, tested)
    return outcome


@kernel
def _forget_groups(s: SparseState) -> None:
    """Have every group of lines scored and measured anew."""
    for axis in (s.rows, s.columns):
        if axis.counts.active >= LONG_AXIS:
            fill(axis.total.scores, np.inf, len(axis.total.scores))
            fill(axis.total.violations, np.inf, len(axis.total.violations))


@hot
def claim(s: SparseState, model: Model, outcome: int, claims: Claims, k: int, recorder: Recorder) -> None:
    x = claims.x[k]
    if outcome != OPTIMAL and outcome != UNBOUNDED:
        solve_values(s, s.z)
    write_variables(s, s.z if s.status.has_new_point else s.start.z, x)
    if recorder.on:
        _end_trace(s, model, recorder, x)
    lower, upper = model.lower, model.upper
    for j in range(len(x)):
        above = lower[j] if x[j] < lower[j] else x[j]
        x[j] = upper[j] if above > upper[j] else above
    claims.offered[k] = POINT
    if outcome == OPTIMAL:
        write_multipliers(s, s.y if s.status.has_new_duals else s.start.duals, model.sign, claims.duals[k])
        claims.offered[k] |= DUALS
    elif outcome == INFEASIBLE:
        find_dual_ray(s, s.status.line)
        write_multipliers(s, s.y, 1.0, claims.dual_ray[k])
        claims.offered[k] |= DUAL_RAY
    elif outcome == UNBOUNDED:
        find_improving_ray(s, s.status.line)
        write_variables(s, s.z, claims.improving_ray[k])
        claims.offered[k] |= IMPROVING_RAY


@kernel
def _trace(s: SparseState, model: Model, recorder: Recorder, x: Floats, phase: Phase) -> None:
    """Add a row to the trace, for the start or for the last step. `x` is work space."""
    s.status.is_dual = phase == Phase.DUAL
    if recorder.full:
        solve_values(s, s.z)
        write_variables(s, s.z, x)
    elif phase == Phase.START:
        _set_measures(s)
        _forget_groups(s)
    elif s.status.entering != s.status.leaving:
        _exchange_measures(s)
    else:
        s.columns.total.violations[s.status.column // GROUP] = np.inf
    _add_trace_row(s, model, recorder, x)


@strict
def _end_trace(s: SparseState, model: Model, recorder: Recorder, x: Floats) -> None:
    """Redo the last row, now that nothing is shifted, and give a summary's objectives their constant."""
    last = recorder.state[0] = recorder.state[0] - 1
    _forget_groups(s)
    _add_trace_row(s, model, recorder, x)
    if not recorder.full and last < len(recorder.rows):
        objective, final = objective_at(model, x), recorder.rows[last, OBJECTIVE]
        for row in range(last - s.status.pivots, last + 1):
            recorder.rows[row, OBJECTIVE] = objective + (recorder.rows[row, OBJECTIVE] - final)


@kernel
def _add_trace_row(s: SparseState, model: Model, recorder: Recorder, x: Floats) -> None:
    status = s.status
    phase = Phase.START if not status.pivots else Phase.DUAL if status.is_dual else Phase.OPTIMALITY
    step = abs(status.step) * s.form.unit[status.entering] if status.pivots else np.nan
    if recorder.full:
        record(recorder, model, x, status.pivots, phase, step)
    else:
        gain, violation = _measure(s)
        record_figures(recorder, status.pivots, phase, step, model.sign * gain, violation)
    if status.pivots:
        annotate(recorder, ENTERING, float(_original(s, status.entering)))
        annotate(recorder, LEAVING, float(_original(s, status.leaving)))


@hot
def _original(s: SparseState, v: int) -> int:
    return v if v < len(s.stand_in) else signed(s.replaced[v - len(s.stand_in) - 1])


@hot
def _set_measures(s: SparseState) -> None:
    rows, columns, measures = s.rows, s.columns, s.measures
    if has_remote(columns) and s.status.has_new_duals:
        solve_duals(s, s.form.cost, s.y)
        price_remote(s, s.y)
    for i in range(watched(rows)):
        short_loop()
        measures[_ROW_GAIN, i] = 0.0
        measures[_LEAST_BOUND, i] = s.start.least_bound[_original(s, signed(rows.variable[i]))]
    for j in range(watched(columns)):
        measures[_COLUMN_GAIN, j] = columns.value[j]


@hot
def _exchange_measures(s: SparseState) -> None:
    measures, i, j = s.measures, s.status.row, s.status.column
    measures[_ROW_GAIN, i], measures[_COLUMN_GAIN, j] = measures[_COLUMN_GAIN, j], measures[_ROW_GAIN, i]
    measures[_LEAST_BOUND, i] = s.start.least_bound[_original(s, s.status.entering)]


@hot
def _measure(s: SparseState) -> tuple[float, float]:
    """The objective but for its constant, and the largest relative violation of a basic variable."""
    (of_rows, worst), of_columns = _measure_axis(s, s.rows), _measure_axis(s, s.columns)[0]
    return of_rows + of_columns, worst


@kernel
def _measure_axis(s: SparseState, axis: SparseAxis) -> tuple[float, float]:
    gains, violations = axis.total.gains, axis.total.violations
    active = axis.counts.active if axis.counts.is_rows else watched(axis)
    if active < LONG_AXIS:
        return _measure_lines(s, axis, 0, active)
    gain, worst = spread(0.0), spread(0.0)
    for first in range(0, active // GROUP + 1, WIDTH):
        for group in range(
            first, first + WIDTH if bits(load(violations, first) == spread(np.inf)) else first
        ):
            if violations[group] == np.inf:
                last = min(GROUP * (group + 1), active)
                gains[group], violations[group] = _measure_lines(s, axis, GROUP * group, last)
        gain, worst = gain + load(gains, first), larger(load(violations, first), worst)
    return summed(gain), greatest(worst)


@hot
def _measure_lines(s: SparseState, axis: SparseAxis, first: int, last: int) -> tuple[float, float]:
    gain, worst = spread(0.0), spread(0.0)
    if axis.counts.is_rows:
        row_gain, least_bound = s.measures[_ROW_GAIN], s.measures[_LEAST_BOUND]
        for i in range(first, last, WIDTH):
            value, low, high = load(axis.value, i), load(axis.low, i), load(axis.high, i)
            bound = where(value > high, high, larger(low, value))
            worst = larger(abs(value - bound) / larger(abs(bound), load(least_bound, i)), worst)
            gain = gain + value * load(row_gain, i)
    else:
        column_gain = s.measures[_COLUMN_GAIN]
        for j in range(first, last, WIDTH):
            gain = gain + load(axis.held, j) * load(column_gain, j)
    return summed(gain), greatest(worst)
