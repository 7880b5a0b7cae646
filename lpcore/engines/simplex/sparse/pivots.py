"""One step of the sparse simplex, dual or primal: pricing, the ratio test, bound flips and shifts.

A value that is already past its bound stops a step at once, and is pivoted on where it stands. That shifts a
cost or a bound, as widening the bounds against stalling does, and `unshift` undoes both after the phase.
"""

import numpy as np

from lpcore.core.arrays import Floats, signed
from lpcore.jit import hot, kernel
from lpcore.jit.simd import (
    WIDTH,
    bits,
    greatest,
    larger,
    least,
    load,
    lowest_bit,
    places,
    short_loop,
    smaller,
    spread,
    store,
    where,
)
from lpcore.linalg.tolerances import SMALL_PIVOT, ZERO_RATE
from lpcore.linalg.updated_lu import entries

from .blocks import GROUP, add_to
from .state import SparseAxis, SparseState, note_move, set_nonbasic, within_bounds
from .tableau import apply_moves, entry_read, exchange, pivots_since_factorising, read_line, solve_effort

SPARSE_ZERO_RATE = 1e-9  # an entry this small stops no step; a careful run uses ZERO_RATE
PIVOT_MISMATCH = 1e-7  # of a pivot: if its row and its column disagree by more, the basis is factorised anew
PERTURBATION = 1e2  # in overshoots of the ratio test: by how much bounds are widened to break ties
FORGIVEN_VIOLATION = 1e3  # in tolerances: a smaller one that no pivot can remove is rounding, and no ray
PIVOTED, AGAIN, RAY, STUCK = range(4)  # how a step ends
PATIENCE = 30  # steps of no length, after which bounds are widened again
LONG_AXIS = 256  # lines, from which pricing and traces keep their figures by group
_FACTORISING = 35  # what it costs, in dense solves
_SOLVING = 12  # what a block of a line costs to solve for, in additions of a block
# The ratio test lets values overshoot their bounds. That is the same for a whole axis, or the lines with
# the finest tolerances would win every tie, however small their pivots.
_DUAL_OVERSHOOT = 10.0  # dual tolerances
_WIDER = 1e3  # for a second try, after the first has found only a small pivot
_FAIR_PIVOT = 0.01  # of the largest that was passed, or of 1: a longer step is not worth a smaller pivot
_MOST_WEIGHT = 1e100  # Devex weights only grow, and pricing would overlook a line with an infinite one


@kernel
def most_violated(axis: SparseAxis, tolerances: float) -> int:
    """The line that is furthest out of bounds for its weight, and by so many tolerances at least; or -1."""
    return best_among(axis, 0, axis.counts.active, tolerances)[0]


@hot
def best_among(axis: SparseAxis, first: int, last: int, tolerances: float) -> tuple[int, float]:
    values, low, high, tolerance, weight = axis.value, axis.low, axis.high, axis.tolerance, axis.weight
    best, found, is_short = spread(0.0), spread(-1.0), last - first <= GROUP
    for j in range(first, last, WIDTH):
        value = load(values, j)
        violation = larger(load(low, j) - value, value - load(high, j))
        is_outside = violation > tolerances * load(tolerance, j)
        if is_short or bits(is_outside):
            score = where(is_outside, violation * violation / load(weight, j), spread(0.0))
            best, found = larger(score, best), where(score > best, places(j), found)
    return int(greatest(where(best == greatest(best), found, spread(-1.0)))), greatest(best)


@kernel
def price(axis: SparseAxis) -> int:
    """The most violated line, or -1. Of a long axis, only the groups that have changed are scored again."""
    active, scores, best, found = axis.counts.active, axis.total.scores, 0.0, -1
    if active < LONG_AXIS:
        return most_violated(axis, 1.0)
    for first in range(0, active // GROUP + 1, WIDTH):
        if bits(load(scores, first) > best):
            for group in range(first, first + WIDTH):
                if scores[group] == np.inf:
                    scores[group] = best_among(axis, GROUP * group, min(GROUP * (group + 1), active), 1.0)[1]
                if scores[group] > best:
                    best, found = scores[group], group
    if found < 0:
        return -1
    scores[found] = np.inf
    return best_among(axis, GROUP * found, min(GROUP * (found + 1), active), 1.0)[0]


@kernel
def take_step(s: SparseState, priced: SparseAxis, tested: SparseAxis, p: int) -> int:
    """Bring line p of one axis to its bound, and exchange it for the line of the other that stops this."""
    status, is_dual = s.status, priced.counts.is_rows
    target = priced.high[p] if priced.value[p] > priced.high[p] else priced.low[p]
    gap = target - priced.value[p]
    direction = 1.0 if (gap > 0.0) != is_dual else -1.0
    read_line(s, priced, tested, p)
    overshoot = _DUAL_OVERSHOOT * status.dual_tolerance if is_dual else s.start.overshoot
    if status.stalls >= PATIENCE:
        _widen(tested, PERTURBATION * overshoot, s.jitter)
        status.stalls = 0
    violation = abs(gap) - priced.tolerance[p] if is_dual else 0.0
    q, pivot = _ratio_test(s, tested, direction, overshoot, violation)
    if q >= 0 and abs(pivot) < SMALL_PIVOT:
        q, pivot = _ratio_test(s, tested, direction, _WIDER * overshoot, violation)
    bound = (tested.high[q] if direction * pivot > 0.0 else tested.low[q]) if q >= 0 else np.inf
    length = max(direction * (bound - tested.value[q]) / pivot, 0.0) if q >= 0 else np.inf
    if not is_dual and _flip_if_nearer(s, p, direction, length):
        return PIVOTED
    if q < 0:
        if abs(gap) > FORGIVEN_VIOLATION * priced.tolerance[p]:
            return RAY
        priced.tolerance[p] = 2.0 * abs(gap)
        return AGAIN
    if tested.counts.moved:
        _flip_moved(s)
    other_weight = 1.0 + read_line(s, tested, priced, q)
    crossing = entry_read(s, priced, p)
    if not abs(crossing - pivot) <= PIVOT_MISMATCH * abs(pivot):
        if pivots_since_factorising(s) or not status.has_own_basis:
            status.is_stale = True
            return AGAIN
        if not crossing / pivot > 0.5:
            return STUCK

    own_change, other_change = direction * length, (target - priced.value[p]) / crossing
    add_to(tested.value, own_change, tested.updates, status.updates)
    add_to(priced.value, other_change, priced.updates, status.updates)
    priced.value[p] = target
    if length > 0.0:
        tested.value[q] = bound
    priced.weight[p] = min(priced.weight[p], _MOST_WEIGHT)
    update_weights(priced, status.updates, priced.weight[p] / pivot**2)
    priced.weight[p], tested.weight[q] = max(1.0, priced.weight[p] / pivot**2), other_weight / pivot**2
    status.stalls = 0 if length > 0.0 else status.stalls + 1
    row, column = (p, q) if is_dual else (q, p)
    change, dual_change = (other_change, own_change) if is_dual else (own_change, other_change)
    status.entering, status.leaving, status.step = s.columns.variable[column], s.rows.variable[row], change
    status.row, status.column = row, column
    exchange(s, row, column, pivot, change, dual_change)
    status.is_stale |= _is_worth_factorising(s)
    return PIVOTED


@kernel
def _ratio_test(
    s: SparseState, axis: SparseAxis, direction: float, overshoot: float, violation: float
) -> tuple[int, float]:
    """Harris's test along direction · the line just read: the line that blocks, or -1, and its entry.

    In the dual simplex, columns are passed for as long as flipping them to their other bound leaves some
    `violation` in the row. They are noted as moved.
    """
    updates, k = axis.updates, s.status.updates
    first, count = signed(updates.first[k]), signed(updates.last[k]) - signed(updates.first[k])
    ratios, bounds = s.ratios[0], s.ratios[1]
    longest = _write_ratios(s, axis, direction, overshoot, first, count)
    chosen, pivot, flips, largest = -1, 0.0, 0, 0.0
    axis.counts.moved = 0
    while longest < np.inf:
        best, entry, passed, rest = -1, 0.0, axis.counts.moved, spread(np.inf)
        for b in range(count):
            reached = bits(load(ratios, WIDTH * b) <= longest)
            while reached:
                lane, reached = lowest_bit(reached), reached & reached - 1
                line = signed(updates.place[first + b]) + lane
                rate = updates.entries[WIDTH * (first + b) + lane]
                if abs(rate) > abs(entry):
                    best, entry = line, rate
                if violation > 0.0:
                    violation -= abs(rate) * _width(s, axis, line)
                    ratios[WIDTH * b + lane] = bounds[WIDTH * b + lane] = np.inf
                    note_move(axis, line, 0.0)
            if violation > 0.0:
                rest = smaller(load(bounds, WIDTH * b), rest)
        largest = max(largest, abs(entry))
        if abs(entry) >= _FAIR_PIVOT * min(largest, 1.0):
            chosen, pivot, flips = best, entry, passed
        longest = least(rest) if violation > 0.0 else np.inf
    axis.counts.moved = flips
    return chosen, pivot


@hot
def _width(s: SparseState, columns: SparseAxis, j: int) -> float:
    """How far a non-basic variable can move: without end, unless it is held at one of two bounds."""
    v = columns.variable[j]
    is_at_bound = columns.low[j] == -np.inf or columns.high[j] == np.inf
    return s.form.upper[v] - s.form.lower[v] if is_at_bound else np.inf


@hot
def _write_ratios(
    s: SparseState, axis: SparseAxis, direction: float, overshoot: float, first: int, count: int
) -> float:
    """Write each line's step to its bound, and to `overshoot` beyond it. Return the least of the latter."""
    place, entries, ratios, bounds = axis.updates.place, axis.updates.entries, s.ratios[0], s.ratios[1]
    values, low, high = axis.value, axis.low, axis.high
    zero, longest = ZERO_RATE if s.status.is_careful else SPARSE_ZERO_RATE, spread(np.inf)
    for b in range(count):
        j, rate = signed(place[first + b]), direction * load(entries, WIDTH * (first + b))
        value, inverse = load(values, j), 1.0 / abs(rate)
        room = larger(where(rate > 0.0, load(high, j) - value, value - load(low, j)), spread(0.0))
        ratio = where(abs(rate) > zero, room * inverse, spread(np.inf))
        bound = ratio + overshoot * inverse
        store(ratios, WIDTH * b, ratio)
        store(bounds, WIDTH * b, bound)
        longest = smaller(bound, longest)
    return least(longest)


@kernel
def _widen(axis: SparseAxis, size: float, jitter: Floats) -> None:
    """Move each bound out past its value, by a different amount for each line, so that ties are rare."""
    value, low, high = axis.value, axis.low, axis.high
    for j in range(0, axis.counts.active, WIDTH):
        margin = size * load(jitter, j)
        store(low, j, smaller(load(low, j), load(value, j)) - margin)
        store(high, j, larger(load(high, j), load(value, j)) + margin)
    axis.counts.is_shifted = True


@kernel
def update_weights(axis: SparseAxis, k: int, scale: float) -> None:
    """Update the Devex weights from update k. `scale` is the new weight of the line that is pivoted on."""
    weight, place, entries = axis.weight, axis.updates.place, axis.updates.entries
    for b in range(axis.updates.first[k], axis.updates.last[k]):
        j, rates = signed(place[b]), load(entries, WIDTH * signed(b))
        old = load(weight, j)
        # A plain maximum would be compiled to a masked store.
        store(weight, j, old + larger(scale * rates * rates - old, spread(0.0)))


@hot
def _is_worth_factorising(s: SparseState) -> bool:
    """Whether the updates have by now cost more than new factors would have."""
    status, k = s.status, s.status.updates - 1
    if status.has_own_basis:  # the updates' share of this pivot's solves
        length = entries(s.own.lu) + s.own.lu.size[0]
        status.effort += status.solving * (length - solve_effort(s)) // length
        status.solving = 0
    else:  # less what the two lines would have cost to solve for
        for axis in (s.rows, s.columns):
            status.effort -= _SOLVING * (signed(axis.updates.last[k]) - signed(axis.updates.first[k]))
    return status.effort > _FACTORISING * solve_effort(s)


@kernel
def _flip_if_nearer(s: SparseState, j: int, direction: float, length: float) -> bool:
    """Flip the primal simplex's entering variable to its other bound, if it reaches that first."""
    columns, status = s.columns, s.status
    v = signed(columns.variable[j])
    bound = s.form.upper[v] if direction > 0.0 else s.form.lower[v]
    change = bound - columns.held[j]
    if abs(change) > length or abs(change) == np.inf:
        return False
    add_to(s.rows.value, change, s.rows.updates, status.updates)
    set_nonbasic(s, j, v, bound)
    status.entering, status.leaving, status.step, status.stalls = v, v, change, 0
    status.column = j
    return True


@kernel
def _flip_moved(s: SparseState) -> None:
    """Take each column that is noted as moved to its other bound."""
    columns = s.columns
    for index in range(columns.counts.moved):
        j = signed(columns.moved[index])
        v = signed(columns.variable[j])
        bound = s.form.upper[v] if columns.high[j] == np.inf else s.form.lower[v]
        columns.moves[index] = bound - columns.held[j]
        set_nonbasic(s, j, v, bound)
    apply_moves(s, columns, s.rows)


@kernel
def prepare_dual(s: SparseState) -> None:
    """Flip each variable whose reduced cost points at its other bound. Shift the others' costs."""
    columns = s.columns
    values, low, high, tolerance = columns.value, columns.low, columns.high, columns.tolerance
    for first in range(0, columns.counts.active, WIDTH):
        value = load(values, first)
        wrong = bits(larger(load(low, first) - value, value - load(high, first)) > load(tolerance, first))
        while wrong:
            j, wrong = first + lowest_bit(wrong), wrong & wrong - 1
            if _width(s, columns, j) < np.inf:
                note_move(columns, j, 0.0)
            else:
                low[j], high[j] = min(low[j], 2.0 * values[j]), max(high[j], 2.0 * values[j])
                columns.counts.is_shifted = True
    _flip_moved(s)


@kernel
def unshift(s: SparseState, tested: SparseAxis) -> None:
    """Give the axis that a phase has tested its true bounds, and its true values."""
    rows, columns = s.rows, s.columns
    if not tested.counts.is_shifted:
        return
    tested.counts.is_shifted = False
    if tested.counts.is_rows:
        variable, low, high, lower, upper = rows.variable, rows.low, rows.high, s.form.lower, s.form.upper
        for i in range(rows.counts.active):
            short_loop()
            low[i], high[i] = lower[variable[i]], upper[variable[i]]
        for j in range(columns.counts.active):
            value = within_bounds(s, columns.variable[j], columns.held[j])
            if value != columns.held[j]:
                note_move(columns, j, value - columns.held[j])
                columns.held[j] = value
        apply_moves(s, columns, rows)
    else:
        for bounds in (columns.low, columns.high):
            for j in range(0, columns.counts.active, WIDTH):
                store(bounds, j, where(abs(load(bounds, j)) == np.inf, load(bounds, j), spread(0.0)))
        shifts = rows.held
        for first in range(0, rows.counts.active, WIDTH):
            for i in range(first, first + WIDTH if bits(abs(load(shifts, first)) > 0.0) else first):
                if shifts[i] != 0.0:
                    note_move(rows, i, shifts[i])
                    shifts[i] = 0.0
        apply_moves(s, rows, columns)
