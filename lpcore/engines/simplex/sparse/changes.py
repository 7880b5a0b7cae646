"""Takes the sparse simplex from the shared start to one scenario's costs, bounds and coefficients.

A column whose coefficients change joins the matrix as a *replacement* for the model's own, whose variable is
fixed at 0. So the shared factors stay valid, even where the new basis would be singular. Only a scenario that
changes many columns factorises a basis of its own.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lpcore.core.arrays import Floats, Indices, Ints, signed
from lpcore.core.batch import Batch
from lpcore.core.model import Model
from lpcore.jit import hot, kernel
from lpcore.jit.simd import ALL_LANES, WIDTH, bits, least, load, places, short_loop, smaller, spread, where
from lpcore.linalg.lu import column_dot, solve, subtract_column
from lpcore.linalg.tolerances import SINGULAR_UPDATE, SPARSE_DUAL_TOLERANCE, SPARSE_NOISE
from lpcore.linalg.vectors import fill

from .blocks import add_to, take_vector
from .remote import choose_again
from .state import (
    SPARE_LINES,
    SparseState,
    activate_all,
    clear_updates,
    nearest_bound,
    note_move,
    reset,
    set_basic,
    set_nonbasic,
    watched,
)
from .tableau import SPARSE_DROP, apply_moves, entry_read, exchange, keep_update, read_line, refactorise

_MANY_COSTS = 16  # from one changed cost for so many variables, flips and dual pivots beat primal pivots


class ColumnPattern(NamedTuple):
    """The members' matrix by columns: each entry's row, and its place in their `values`."""

    start: Indices
    row: Indices
    entry: Indices


class BaseArrays(NamedTuple):
    """The start's model, laid out as a batch's members are. `values` is empty if they all have its matrix."""

    c: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    values: Floats
    by_columns: ColumnPattern


_NO_PATTERN = ColumnPattern(*np.empty((3, 0), np.uint32))
NO_BASE = BaseArrays._make([*np.empty((6, 0)), _NO_PATTERN])  # for a scenario that goes on


def base_arrays(batch: Batch) -> BaseArrays:
    base, models = batch.base, batch.unedited
    assert base is not None
    vectors = (base.c, base.lower, base.upper, base.row_lower, base.row_upper)
    if not len(batch.changed_entries()):
        return BaseArrays(*vectors, np.empty(0), _NO_PATTERN)
    places = sparse.csr_array(
        (np.arange(len(models.indices)), models.indices, models.indptr), base.A.shape
    ).tocsc()
    pattern = (part.astype(np.uint32) for part in (places.indptr, places.indices, places.data))
    return BaseArrays(*vectors, batch.base_values(), ColumnPattern(*pattern))


@hot
def apply_changes(s: SparseState, base: BaseArrays, model: Model, goes_on: bool) -> bool:
    """Set up a scenario. False if there is no room for its coefficients, or the factors that they need.

    One that `goes_on` starts from the optimum of the last, whose matrix must be the model's own.
    """
    status, n = s.status, len(model.c)
    status.pivots = 0
    for axis in (s.rows, s.columns):
        if goes_on and axis.counts.is_woken and not axis.counts.all_active:
            choose_again(s, axis)
    active = s.rows.counts.active + s.columns.counts.active
    if goes_on:
        _start_here(s)
        _note_new_costs(s, model.c, model.sign)
    else:
        reset_to_start(s)
        _note_differences(s, model.c, base.c, model.c, base.c, 0)
    costs, largest = status.changed, _change_costs(s, model.c, model.sign)
    status.flips_first = s.start.is_boxed and _MANY_COSTS * costs > n
    if goes_on:
        largest = max(largest, largest_basic_cost(s)) if costs else largest
        _note_new_bounds(s, model.lower, model.upper, 0)
    else:
        _note_differences(s, model.lower, base.lower, model.upper, base.upper, 0)
    _change_bounds(s, costs, model.lower, model.upper, 0)
    bounds = status.changed
    if goes_on:
        _note_new_bounds(s, model.row_lower, model.row_upper, n)
    else:
        _note_differences(s, model.row_lower, base.row_lower, model.row_upper, base.row_upper, n)
    _change_bounds(s, bounds, model.row_lower, model.row_upper, n)
    if len(base.values) and not _add_replacements(
        s, base.by_columns, base.values, model.values, model.indices
    ):
        return False
    for axis, other in ((s.rows, s.columns), (s.columns, s.rows)):
        if other.counts.moved:  # the start no longer tells which of its lines are remote
            axis.counts.active = watched(axis)
    # Inactive lines have no part in the rank-one updates, and their values are out of date.
    lacks_lines = goes_on and (status.updates > 0 or s.rows.counts.active + s.columns.counts.active > active)
    if status.replacements > SPARE_LINES or status.is_careful or status.is_stale or lacks_lines:
        _swap_replacements_in(s)
        s.rows.counts.moved = s.columns.counts.moved = 0
        set_dual_tolerance(s, largest_basic_cost(s))
        return refactorise(s)
    if status.replacements:
        _add_tableau_columns(s)
    if costs:
        set_dual_tolerance(s, largest)
    apply_moves(s, s.rows, s.columns)
    apply_moves(s, s.columns, s.rows)
    if status.replacements:
        _pivot_replacements_in(s)
    return True


@kernel
def reset_to_start(s: SparseState) -> None:
    status, form, first = s.status, s.form, s.start.form
    for v in range(len(s.line) if status.has_gone_on else 0):
        form.lower[v], form.upper[v], form.cost[v] = first.lower[v], first.upper[v], first.cost[v]
        s.line[v] = s.start.line[v]
    for index in range(status.changed + status.replacements):
        short_loop()
        v = s.changed[index] if index < status.changed else s.replaced[index - status.changed]
        form.lower[v], form.upper[v], form.cost[v] = first.lower[v], first.upper[v], first.cost[v]
        s.stand_in[v] = v
    for axis in (s.rows, s.columns):
        clear_updates(axis)
        reset(axis)
    status.updates = status.stalls = status.effort = status.solving = status.changed = status.replacements = 0
    status.has_own_basis = status.has_new_point = status.has_new_duals = status.has_gone_on = False
    status.is_stale = False
    status.dual_tolerance = s.columns.tolerance[0]


@kernel
def _start_here(s: SparseState) -> None:
    rows, columns, line = s.rows, s.columns, s.line
    for i in range(rows.counts.lines):
        short_loop()
        line[rows.variable[i]] = -1 - i
    for j in range(columns.counts.lines):
        if columns.variable[j] < len(line):
            line[columns.variable[j]] = j
    s.status.changed, s.status.has_gone_on = 0, True


@kernel
def _note_new_costs(s: SparseState, c: Floats, sign: float) -> None:
    changed, count, cost, unit = s.changed, s.status.changed, s.form.cost, s.form.unit
    for j in range(len(c)):
        changed[count] = j
        count += sign * c[j] * unit[j] != cost[j]
    s.status.changed = count


@kernel
def _note_new_bounds(s: SparseState, lower: Floats, upper: Floats, first: int) -> None:
    changed, count, form, per_unit = s.changed, s.status.changed, s.form, s.start.per_unit
    for j in range(len(lower)):
        v = changed[count] = first + j
        count += (lower[j] * per_unit[v] != form.lower[v]) | (upper[j] * per_unit[v] != form.upper[v])
    s.status.changed = count


@kernel
def _note_differences(s: SparseState, a: Floats, old_a: Floats, b: Floats, old_b: Floats, first: int) -> None:
    """Add to `changed` the variables, from `first` on, for which either of two vectors differs."""
    changed, count, whole = s.changed, s.status.changed, len(a) - len(a) % WIDTH
    for j in range(0, whole, WIDTH):
        same = bits((load(a, j) == load(old_a, j)) & (load(b, j) == load(old_b, j)))
        if same != ALL_LANES:
            for lane in range(WIDTH):
                changed[count] = first + j + lane
                count += 1 - (same >> lane & 1)
    for j in range(whole, len(a)):
        short_loop()
        changed[count] = first + j
        count += (a[j] != old_a[j]) | (b[j] != old_b[j])
    s.status.changed = count


@kernel
def _change_costs(s: SparseState, c: Floats, sign: float) -> float:
    """Apply the costs of `changed`. Return the largest cost that has gone into the reduced costs."""
    form, largest = s.form, s.start.largest_cost
    for index in range(s.status.changed):
        v = s.changed[index]
        line, old, cost = s.line[v], form.cost[v], sign * c[v] * form.unit[v]
        if line < 0:
            note_move(s.rows, -1 - line, cost - old)
            s.status.has_new_duals = True
        else:
            s.columns.value[line] += cost - old
        form.cost[v], largest = cost, max(largest, abs(cost if line < 0 else old))
    return largest


@kernel
def largest_basic_cost(s: SparseState) -> float:
    largest = 0.0
    for i in range(s.rows.counts.lines):
        short_loop()
        largest = max(largest, abs(s.form.cost[s.rows.variable[i]]))
    return largest


@kernel
def set_dual_tolerance(s: SparseState, largest_cost: float) -> None:
    smallest, cost = spread(np.inf), s.form.cost
    for j in range(0, len(s.replaced), WIDTH):
        sizes = abs(load(cost, j))
        smallest = smaller(
            where((sizes > 0.0) & (float(len(s.replaced)) > places(j)), sizes, smallest), smallest
        )
    scale = least(smallest) if least(smallest) < np.inf else 1.0
    tolerance = s.status.dual_tolerance = max(SPARSE_DUAL_TOLERANCE * scale, SPARSE_NOISE * largest_cost)
    fill(s.columns.tolerance, tolerance, max(watched(s.columns), s.columns.start.active))


@kernel
def _change_bounds(s: SparseState, first: int, lower: Floats, upper: Floats, offset: int) -> None:
    """Apply the bounds of `changed[first:]`. A non-basic variable follows the bound that it is held at."""
    form, rows, columns, per_unit = s.form, s.rows, s.columns, s.start.per_unit
    for index in range(first, s.status.changed):
        v = signed(s.changed[index])
        line, low, high = s.line[v], lower[v - offset] * per_unit[v], upper[v - offset] * per_unit[v]
        form.lower[v], form.upper[v] = low, high
        if line < 0:
            if -1 - line >= watched(rows):
                activate_all(rows)
            rows.low[-1 - line], rows.high[-1 - line] = low, high
            continue
        old = columns.held[line]
        if line >= watched(columns) and low == high:
            columns.held[line] = low
        else:
            if line >= watched(columns):
                activate_all(columns)
            _follow_bound(s, line, v)
        if columns.held[line] != old:
            note_move(columns, line, columns.held[line] - old)


@hot
def _follow_bound(s: SparseState, j: int, v: int) -> None:
    """Hold variable v in column j at the new value of the bound that it was at, or else at its nearest."""
    columns = s.columns
    can_rise, can_fall = columns.low[j] == 0.0, columns.high[j] == 0.0
    is_at_upper = can_fall if can_rise != can_fall else columns.value[j] < 0.0
    bound = s.form.upper[v] if is_at_upper else s.form.lower[v]
    set_nonbasic(s, j, v, bound if abs(bound) < np.inf else nearest_bound(s, v, columns.held[j]))


@kernel
def _add_replacements(
    s: SparseState, pattern: ColumnPattern, old: Floats, values: Floats, indices: Ints
) -> bool:
    """Replace each column in which `values` differ from the old ones. False if there is no room."""
    whole = len(values) - len(values) % WIDTH
    for first in range(0, len(values), WIDTH):
        if first >= whole or bits(load(values, first) == load(old, first)) != ALL_LANES:
            for entry in range(first, min(first + WIDTH, len(values))):
                j = indices[entry]
                is_new = values[entry] != old[entry] and s.stand_in[j] == j
                if is_new and not _add_replacement(s, pattern, values, j):
                    return False
    return True


@hot
def _add_replacement(s: SparseState, pattern: ColumnPattern, values: Floats, j: int) -> bool:
    form, matrix, n = s.form, s.form.matrix, len(s.replaced)
    v = len(s.stand_in) + 1 + s.status.replacements
    end = signed(matrix.start[v])
    for index in range(pattern.start[j], pattern.start[j + 1]):
        i, value = signed(pattern.row[index]), values[pattern.entry[index]]
        if value != 0.0:
            if end == len(matrix.row):
                return False
            matrix.row[end], matrix.value[end] = i, value * form.unit[j] * s.start.per_unit[n + i]
            end += 1
    matrix.start[v + 1] = end
    form.unit[v], form.cost[v], form.tolerance[v] = form.unit[j], form.cost[j], form.tolerance[j]
    form.lower[v], form.upper[v], form.lower[j], form.upper[j] = form.lower[j], form.upper[j], 0.0, 0.0
    s.stand_in[j], s.replaced[s.status.replacements] = v, j
    s.status.replacements += 1
    return True


@kernel
def _swap_replacements_in(s: SparseState) -> None:
    """Give each replacement the line of its variable, in a basis that is about to be factorised."""
    for k in range(s.status.replacements):
        j = s.replaced[k]
        line = s.start.line[j]
        if line >= 0:
            s.columns.variable[line] = s.stand_in[j]
        else:
            if -1 - line >= s.rows.counts.active:
                activate_all(s.rows)
            s.rows.variable[-1 - line] = s.stand_in[j]


@kernel
def _add_tableau_columns(s: SparseState) -> None:
    """Give each replacement a spare column of the tableau, which a rank-one update fills."""
    rows, columns, first = s.rows, s.columns, s.columns.start.active
    for k in range(s.status.replacements):
        if -1 - s.start.line[s.replaced[k]] >= rows.counts.active:
            activate_all(rows)
    for index in range(rows.counts.moved):
        if rows.moved[index] >= rows.counts.active:
            activate_all(rows)
    columns.counts.active = max(columns.counts.active, first + s.status.replacements)
    for k in range(s.status.replacements):
        j = signed(s.replaced[k])
        v, line = signed(s.stand_in[j]), s.start.line[j]
        if line < 0:
            set_basic(s, -1 - line, j)
            set_nonbasic(s, first + k, v, nearest_bound(s, v, 0.0))
        else:
            set_nonbasic(s, first + k, v, columns.held[line])
            note_move(columns, line, -columns.held[line])
            set_nonbasic(s, line, j, 0.0)
        note_move(columns, first + k, columns.held[first + k])
        _fill_column(s, first + k, v)


@hot
def _fill_column(s: SparseState, j: int, v: int) -> None:
    rows, columns, basis, k, line = s.rows, s.columns, s.start.basis, s.status.updates, s.scratch
    columns.value[j] = s.form.cost[v] - column_dot(s.form.matrix, v, s.start.duals)[0]
    fill(s.work, 0.0, len(s.work))
    subtract_column(s.work, 1.0, s.form.matrix, v)
    solve(basis.factors, s.work)
    for i in range(len(basis.row_slot)):
        short_loop()
        line[i] = s.work[basis.row_slot[i]]
    take_vector(rows.updates, k, line, rows.counts.active, SPARSE_DROP)
    fill(line, 0.0, j + WIDTH)
    line[j] = 1.0
    take_vector(columns.updates, k, line, j + 1, 0.0)
    keep_update(s)


@kernel
def _pivot_replacements_in(s: SparseState) -> None:
    """Exchange each replaced basic variable for its replacement. A small pivot is left to the dual."""
    rows, columns = s.rows, s.columns
    for k in range(s.status.replacements):
        p, q = -1 - s.start.line[s.replaced[k]], columns.start.active + k
        if p >= 0:
            read_line(s, rows, columns, p)
            read_line(s, columns, rows, q)
            pivot = entry_read(s, columns, q)
            if min(abs(pivot), abs(entry_read(s, rows, p))) > SINGULAR_UPDATE:
                change, dual_change = -rows.value[p] / pivot, -columns.value[q] / pivot
                add_to(rows.value, change, rows.updates, s.status.updates)
                add_to(columns.value, dual_change, columns.updates, s.status.updates)
                rows.value[p] = columns.value[q] = 0.0
                exchange(s, p, q, pivot, change, dual_change)
