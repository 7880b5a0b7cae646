"""The sparse simplex's data structures. Each thread has a `SparseState`, for its scenarios in turn."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from lpcore.core.arrays import Floats, Indices, Ints, Mask, new_record, reserved
from lpcore.jit import hot, kernel
from lpcore.jit.simd import WIDTH, load, store
from lpcore.linalg.lu import (
    CscMatrix,
    CsrMatrix,
    Elimination,
    LuFactors,
    new_by_rows,
    new_elimination,
    new_factors,
    store_by_rows,
)
from lpcore.linalg.updated_lu import Sweeps, UpdatedLu, new_sweeps, new_updated_lu

from .blocks import Accumulator, BlockLines, aligned, new_accumulator, new_lines
from .slices import Slices, new_slices

FIELDS = ("value", "low", "high", "tolerance", "weight", "unpivoted", "held")
_UPDATE_BLOCKS, _CACHE_BLOCKS = 1 << 19, 1 << 21  # 23 and 75 MB, which are touched only as they fill
_COUNTS = {
    **dict.fromkeys(("lines", "active", "pivoted", "moved", "cached"), np.int64),
    **dict.fromkeys(("is_rows", "all_active", "is_shifted", "is_woken"), np.bool_),
}
SPARE_LINES = 16  # columns of the tableau, for basic variables whose coefficients change
_MOST_UPDATES = 2000
_FILL, _MOST_FILL = 50, 1 << 24  # room in the factors: for each place in the matrix, and in all
_STATUS = {
    **dict.fromkeys(("updates", "pivots", "stalls", "line", "effort", "changed", "solving"), np.int64),
    **dict.fromkeys(("link", "replacements", "entering", "leaving", "row", "column"), np.int64),
    **dict.fromkeys(("step", "dual_tolerance"), np.float64),
    **dict.fromkeys(("has_own_basis", "has_new_point", "has_new_duals", "has_gone_on"), np.bool_),
    **dict.fromkeys(
        ("is_careful", "is_stale", "is_dual", "is_optimal", "is_traced", "flips_first"), np.bool_
    ),
}


class AxisLayout(NamedTuple):
    """An axis of the tableau at the start basis, as every scenario finds it."""

    variable: Indices
    table: Floats  # FIELDS × lines
    active: int
    watched: int  # the remote lines lie between these two counts


class SparseAxis(NamedTuple):
    """The tableau's rows, for the basic variables, or its columns, for the non-basic ones.

    The basis is optimal when every value on both axes lies between `low` and `high`. Only the first
    `counts.active` lines are kept up. The rest are *inactive*: free basic variables, which never leave, and
    the slacks of equations, which never enter. A scenario that changes that activates the whole axis.
    """

    counts: Any
    start: AxisLayout
    variable: Indices
    table: Floats  # the memory of the next seven
    value: Floats  # of a basic variable; the reduced cost of a non-basic one
    low: Floats
    high: Floats
    tolerance: Floats
    weight: Floats  # estimates 1 + the line's squared length
    unpivoted: Floats  # 1, but 0 once the line has been pivoted on and is no longer that of T₀
    held: Floats  # the value of a non-basic variable; the shift in a basic one's cost
    pivoted: Indices  # the lines that have been pivoted on
    moved: Indices  # lines that are waiting to be added up, and
    moves: Floats  # their factors
    cache: BlockLines  # of the start's tableau; these and the updates run along this axis
    updates: BlockLines  # the one after the last is the line that was read last
    newest: Indices  # by block of this axis: its last block among the updates,
    earlier: Indices  # and by block of the updates: the one before it there,
    update: Indices  # and the update that it belongs to
    factors: Floats  # by update; zero between uses
    total: Accumulator
    solved: Accumulator  # for a line of T₀, on its way to the cache


class ComputationalForm(NamedTuple):
    """The scaled model [A −I] z = 0, with bounds and costs on z.

    Its variables are x, the rows' slacks, a blank that is fixed at 0, and then the *replacements*: each takes
    the place of a variable whose coefficients a scenario changes.
    """

    matrix: CscMatrix
    unit: Floats
    lower: Floats
    upper: Floats
    cost: Floats  # to be minimised
    tolerance: Floats


class FactorisedBasis(NamedTuple):
    """A basis with its LU factors. The rank-one updates are relative to the start's."""

    factors: LuFactors  # as they were made
    lu: UpdatedLu  # of the basis as it is
    basic: Indices  # by row of the factors
    slot: Indices  # by variable: its row of the factors, or their number if it is not basic
    row_slot: Indices  # by row of the tableau
    nonbasic: Indices  # by column of the tableau
    column: Indices  # by variable: its column of the tableau, or a number beyond them
    slices: Slices


class SparseStart(NamedTuple):
    """The start basis and its solution, which scenarios share and never change."""

    form: ComputationalForm
    basis: FactorisedBasis
    rows: AxisLayout
    columns: AxisLayout
    line: Ints  # by variable: its column j of the tableau, or −1 − i for row i
    per_unit: Floats  # 1 / form.unit
    least_bound: Floats  # by variable: the violation of a smaller bound is measured against this
    z: Floats
    duals: Floats
    largest_cost: float  # of a basic variable
    overshoot: float  # by which the primal ratio test lets a value pass its bound
    long_columns: Ints  # the basic variables that may be pinned
    is_boxed: bool  # whether most non-basic variables have two bounds


class SparseState(NamedTuple):
    status: Any
    start: SparseStart
    form: ComputationalForm
    rows: SparseAxis
    columns: SparseAxis
    own: FactorisedBasis  # in place of the start's, once a scenario has factorised a basis of its own
    elimination: Elimination
    sweeps: Sweeps
    by_rows: CsrMatrix  # the form's matrix
    changed: Indices  # the variables whose bounds or costs differ from the start's
    line: Ints  # as in the start, for the basis from which a scenario goes on
    stand_in: Indices  # by variable: itself, or its replacement
    replaced: Indices  # by replacement
    used: Indices  # the updates that a sum of lines needs,
    is_used: Mask  # and by update, whether it is one; False between uses
    z: Floats  # by variable, as is the next
    scratch: Floats
    y: Floats  # by row of the model, as are the next two
    work: Floats
    correction: Floats
    ratios: Floats  # 2 × lines
    measures: Floats  # 3 × lines, for traces
    jitter: Floats  # by line, between 1 and 2
    unpinned: Floats  # by long column: its two bounds


def _new_axis(start: AxisLayout, lines: int, other_lines: int, updates: int, is_rows: bool) -> SparseAxis:
    length = len(start.variable)
    counts = new_record(**_COUNTS)
    counts.lines, counts.active, counts.cached, counts.is_rows = lines, start.active, 1, is_rows
    table = aligned(start.table.size).reshape(start.table.shape)
    table[:] = start.table
    blocks = length // WIDTH + 1
    update_blocks = min((updates + 1) * blocks, max(_UPDATE_BLOCKS, 64 * blocks)) + 1
    cache_blocks = min((3 * other_lines + 2) * blocks, max(_CACHE_BLOCKS, 4 * blocks)) + 1
    return SparseAxis(
        counts,
        start,
        start.variable.copy(),
        table,
        **dict(zip(FIELDS, table, strict=True)),
        pivoted=np.zeros(length, np.uint32),
        moved=np.zeros(2 * length, np.uint32),
        moves=np.zeros(2 * length),
        cache=new_lines(3 * other_lines + 1, cache_blocks),
        updates=new_lines(updates + 1, update_blocks),
        newest=np.zeros(blocks, np.uint32),
        earlier=reserved(update_blocks, np.uint32),
        update=reserved(update_blocks, np.uint32),
        factors=np.zeros(updates + 1),
        total=new_accumulator(length),
        solved=new_accumulator(length),
    )


def new_basis(form: ComputationalForm, rows: AxisLayout, columns: AxisLayout, m: int) -> FactorisedBasis:
    entries = len(form.matrix.row)
    factors = new_factors(m, min(m * m + 2 * m, _FILL * entries, _MOST_FILL + entries) + 1)
    slot = np.full(len(form.unit), m, np.uint32)
    row_slot = np.full(len(rows.variable), m, np.uint32)
    lu = new_updated_lu(m, _most_updates(m), len(factors.target))
    basic, slices = np.zeros(m, np.uint32), new_slices(form.matrix, len(columns.variable))
    return FactorisedBasis(factors, lu, basic, slot, row_slot, columns.variable.copy(), slot.copy(), slices)


def _most_updates(m: int) -> int:
    return min(_MOST_UPDATES, 2 * SPARE_LINES + 100 + 2 * m)


def new_simplex(start: SparseStart) -> SparseState:
    form, m = start.form, len(start.duals) - 1
    n, variables = len(start.line) - m, len(form.unit)
    updates, lines = _most_updates(m), len(start.columns.variable)
    longest = max(len(start.rows.variable), len(start.columns.variable))
    own = new_basis(form, start.rows, start.columns, m)
    by_rows = new_by_rows(form.matrix, m)
    store_by_rows(form.matrix, n + m, by_rows)
    return SparseState(
        status=new_record(**_STATUS),
        start=start,
        form=deepcopy(form),
        rows=_new_axis(start.rows, m, lines, updates, True),
        columns=_new_axis(start.columns, lines, m, updates, False),
        own=own,
        elimination=new_elimination(m, len(own.factors.target)),
        sweeps=new_sweeps(m + updates),
        by_rows=by_rows,
        changed=np.zeros(4 * (n + m), np.uint32),
        line=start.line.copy(),
        stand_in=np.arange(n + m, dtype=np.uint32),
        replaced=np.zeros(n, np.uint32),
        used=np.zeros(updates + 2, np.uint32),
        is_used=np.zeros(updates + 1, bool),
        z=np.zeros(variables),
        scratch=np.zeros(variables + longest),
        y=np.zeros(m + 1),
        work=np.zeros(m + 1),
        correction=np.zeros(m + 1),
        ratios=np.zeros((2, longest)),
        measures=np.zeros((3, longest)),
        jitter=1 + np.arange(longest) * 0.6180339887498949 % 1,
        unpinned=np.zeros((len(start.long_columns), 2)),
    )


@hot
def watched(axis: SparseAxis) -> int:
    """How many lines are active or remote."""
    return max(axis.counts.active, axis.start.watched)


@hot
def has_remote(axis: SparseAxis) -> bool:
    return axis.counts.active < axis.start.watched


@kernel
def reset(axis: SparseAxis) -> None:
    """Restore an axis to the start. Of a line that is not watched, only `held` can have changed."""
    counts, start, table, saved = axis.counts, axis.start, axis.table, axis.start.table
    changed = len(axis.variable) if counts.all_active else watched(axis)
    for field in range(len(FIELDS)):
        into, source = table[field], saved[field]
        for j in range(0, changed if field < len(FIELDS) - 1 or counts.is_rows else len(into), WIDTH):
            store(into, j, load(source, j))
    variable, first = axis.variable, start.variable
    for j in range(changed):
        variable[j] = first[j]
    counts.active, counts.moved = start.active, 0
    counts.all_active = counts.is_shifted = counts.is_woken = False


@kernel
def clear_updates(axis: SparseAxis) -> None:
    for index in range(axis.counts.pivoted):
        axis.unpivoted[axis.pivoted[index]] = 1.0
    newest = axis.newest
    for block in range(len(newest)):
        newest[block] = 0
    axis.counts.pivoted, axis.updates.first[0] = 0, 1


@hot
def activate_all(axis: SparseAxis) -> None:
    axis.counts.active, axis.counts.all_active = axis.counts.lines, True


@hot
def note_move(axis: SparseAxis, line: int, factor: float) -> None:
    axis.moved[axis.counts.moved], axis.moves[axis.counts.moved] = line, factor
    axis.counts.moved += 1


@kernel
def set_basic(s: SparseState, i: int, v: int) -> None:
    """Make variable v the basic variable of row i."""
    rows, form = s.rows, s.form
    rows.variable[i], rows.low[i], rows.high[i] = v, form.lower[v], form.upper[v]
    rows.tolerance[i] = form.tolerance[v]


@kernel
def set_nonbasic(s: SparseState, j: int, v: int, value: float) -> None:
    """Hold variable v in column j, and bound its reduced cost by the ways in which it can move."""
    columns, low, high = s.columns, s.form.lower[v], s.form.upper[v]
    columns.variable[j], columns.held[j] = v, value
    columns.low[j] = 0.0 if max(value, low) < high else -np.inf
    columns.high[j] = 0.0 if min(value, high) > low else np.inf


@hot
def within_bounds(s: SparseState, v: int, value: float) -> float:
    return min(max(value, s.form.lower[v]), s.form.upper[v])


@hot
def nearest_bound(s: SparseState, v: int, value: float) -> float:
    """The bound of v that is nearest to `value`; for a free variable, `value` itself."""
    low, high = s.form.lower[v], s.form.upper[v]
    bound = low if value - low <= high - value else high
    return bound if abs(bound) < np.inf else value
