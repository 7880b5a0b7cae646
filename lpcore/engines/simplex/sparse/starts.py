"""Prepares a model for the sparse simplex: scales it, and makes one of its bases the scenarios' start."""

import numpy as np
from scipy import sparse

from lpcore.core.arrays import Floats, Ints, Mask, by_row, signed
from lpcore.core.problem import Problem
from lpcore.jit import kernel
from lpcore.jit.references import nested_reference
from lpcore.jit.simd import padded
from lpcore.linalg.lu import CscMatrix, compacted, solve, solve_transposed
from lpcore.linalg.scaling import fit_multipliers, typical_size
from lpcore.linalg.tolerances import SPARSE_NOISE

from .changes import largest_basic_cost, set_dual_tolerance
from .slices import write_row
from .solution import find_duals, find_point
from .state import (
    FIELDS,
    SPARE_LINES,
    AxisLayout,
    ComputationalForm,
    SparseAxis,
    SparseStart,
    SparseState,
    activate_all,
    new_basis,
    new_simplex,
    set_basic,
    set_nonbasic,
)
from .tableau import SPARSE_DROP, refactorise

SPARSE_PRIMAL_TOLERANCE = 1e-9  # of a typical bound: a value may lie this far beyond its own bound,
SPARSE_ROW_SHARE = 1e-7  # but moving it back may change no row by more than this share of its smallest entry
_PROBES = 32  # random vectors, from which the lengths of the tableau's lines are estimated
_LONG_COLUMN, _LONG_SHARE = 64, 1 / 32  # entries, and a share of the rows, from which a column may be pinned
_BOXED_SHARE = 0.75  # of the non-basic variables
_LONG_AXIS, _NEAR_SHARE = 1024, 1 / 3  # lines, from which an axis may have remote ones; those that are not
_SAMPLE, _DENSE_SHARE = 8, 0.05  # lines along it, and how many of their entries must be non-zero
_NONE = np.zeros(1, bool)


def form_of(problem: Problem) -> ComputationalForm:
    """Scale a problem into computational form, with room for a replacement of each column."""
    (m, n), A = problem.A.shape, problem.A
    rows, columns = fit_multipliers(A)
    scaled = sparse.csc_array(A * rows[:, None] * columns)
    room = min(m * n, 2 * A.nnz + SPARE_LINES * m)
    starts = np.concatenate([scaled.indptr, scaled.nnz + 1 + np.arange(m), np.full(n + 4, scaled.nnz + m)])
    matrix = CscMatrix(
        starts.astype(np.uint32),
        np.concatenate([scaled.indices, np.arange(m), np.zeros(room)]).astype(np.uint32),
        np.concatenate([scaled.data, np.full(m, -1.0), np.zeros(room)]),
    )

    def by_variable(of_x: Floats, of_slacks: Floats, rest: float = 0.0) -> Floats:
        return np.concatenate([of_x, of_slacks, np.full(n + 4, rest)])

    unit = by_variable(columns, 1 / rows, 1.0)
    lower = by_variable(problem.lower, problem.row_lower) / unit
    upper = by_variable(problem.upper, problem.row_upper) / unit
    cost = by_variable(problem.sign * problem.c, np.zeros(m)) * unit
    smallest = by_row(np.minimum, A.data, A.indptr, 1.0)
    largest_share = np.zeros(n)
    np.maximum.at(largest_share, A.indices, np.abs(A.data) / np.repeat(smallest, np.diff(A.indptr)))
    allowed = SPARSE_ROW_SHARE * by_variable(1 / np.maximum(largest_share, 1.0), smallest, 1.0) / unit
    tolerance = np.minimum(allowed, SPARSE_PRIMAL_TOLERANCE * typical_size(np.append(lower, upper)))
    return ComputationalForm(matrix, unit, lower, upper, cost, tolerance)


def start_at(
    problem: Problem, form: ComputationalForm, is_basic: Mask, value: Floats, is_remote: Mask = _NONE
) -> SparseStart | None:
    """The start at a basis, with the others at their bounds nearest to `value`. None if no factors fit."""
    m, n = problem.rows, problem.columns
    s = new_simplex(_laid_out(problem, form, is_basic, value, is_remote))
    s.status.is_careful = True
    if not _prepare(s):
        return None
    if not np.array_equal(s.rows.variable, s.rows.start.variable):  # it was singular
        return start_at(problem, form, *basis_of(s))
    typical = typical_size(np.append(form.lower, form.upper))
    tolerance = np.maximum(form.tolerance, SPARSE_NOISE * max(typical, np.abs(s.z[: n + m]).max()))
    s.rows.tolerance[:m] = tolerance[s.rows.variable[:m]]
    _estimate_weights(s)
    if is_remote is _NONE and (is_remote := _remote_variables(s)).any():
        return start_at(problem, form, is_basic, value, is_remote)
    return s.start._replace(
        form=form._replace(tolerance=tolerance),
        basis=s.own._replace(factors=compacted(s.own.factors)),
        rows=s.start.rows._replace(table=s.rows.table),
        columns=s.start.columns._replace(table=s.columns.table),
        z=s.z,
        duals=s.y,
        overshoot=float(np.median(tolerance[: n + m])),
        largest_cost=float(np.abs(form.cost[s.own.basic]).max(initial=0)),
    )


def basis_of(s: SparseState) -> tuple[Mask, Floats]:
    """Which variables are basic, and the values of the others."""
    is_basic, value = np.zeros(len(s.z), bool), np.zeros(len(s.z))
    is_basic[s.rows.variable[: s.rows.counts.lines]] = True
    value[s.columns.variable] = s.columns.held
    return is_basic[: len(s.stand_in)], value[: len(s.stand_in)]


def _laid_out(
    problem: Problem, form: ComputationalForm, is_basic: Mask, value: Floats, is_remote: Mask
) -> SparseStart:
    """A start with its lines in order, the inactive ones last. All else is yet to be computed."""
    m, n = problem.rows, problem.columns
    lower, upper, blank = form.lower[: n + m], form.upper[: n + m], n + m
    is_inactive = np.where(
        is_basic, np.isinf(lower) & np.isinf(upper), (lower == upper) & (np.arange(n + m) >= n)
    )

    def layout(on_axis: Mask, spare: int, held: Floats) -> AxisLayout:
        active = np.flatnonzero(on_axis & ~is_inactive & ~is_remote)
        remote = np.flatnonzero(on_axis & ~is_inactive & is_remote)
        inactive = np.append(remote, np.flatnonzero(on_axis & is_inactive))
        gap = padded(len(active)) - len(active) + spare if spare else 0
        variable = np.full(padded(len(active) + gap + len(inactive) + 1), blank, np.uint32)
        variable[: len(active)], variable[len(active) + gap :][: len(inactive)] = active, inactive
        table = np.zeros((len(FIELDS), len(variable)))
        table[1:6] = np.array([[-np.inf], [np.inf], [1.0], [1.0], [1.0]])
        table[-1] = np.append(held, 0.0)[variable]
        ends = padded(np.array([len(active), len(active) + len(remote) + gap * (len(remote) > 0)]))
        return AxisLayout(variable, table, *(ends if spare else np.minimum(ends, m)).tolist())

    with np.errstate(invalid="ignore"):
        nearest = np.where(value - lower <= upper - value, lower, upper)
    rows = layout(is_basic, 0, np.zeros(n + m))
    columns = layout(~is_basic, SPARE_LINES, np.where(np.isfinite(nearest), nearest, 0.0))
    line = np.zeros(n + m + 1, np.int64)
    line[rows.variable] = -1 - np.arange(len(rows.variable))
    line[columns.variable] = np.arange(len(columns.variable))
    smallest = by_row(np.minimum, problem.A.data, problem.A.indptr, 1.0)
    least_bound = np.append(np.ones(n), smallest) / form.unit[: n + m]
    basis = new_basis(form, rows, columns, m)
    z, duals = np.zeros(len(form.unit)), np.zeros(m + 1)
    is_long = np.diff(form.matrix.start[: n + m + 1]) >= max(_LONG_COLUMN, _LONG_SHARE * m)
    long = np.flatnonzero(is_long & is_basic & ~is_inactive & ~is_remote)
    widths = (upper - lower)[~is_basic & (lower < upper)]
    is_boxed = bool(np.isfinite(widths).sum() > _BOXED_SHARE * len(widths))
    return SparseStart(
        form, basis, rows, columns, line[:-1], 1 / form.unit, least_bound, z, duals, 0.0, 0.0, long, is_boxed
    )


@kernel
def _prepare(simplex: SparseState) -> bool:
    s = nested_reference(simplex)
    activate_all(s.rows)
    activate_all(s.columns)
    for i in range(s.rows.counts.lines):
        set_basic(s, i, signed(s.rows.variable[i]))
    for j in range(s.columns.counts.lines):
        set_nonbasic(s, j, signed(s.columns.variable[j]), s.columns.held[j])
    if not refactorise(s):
        return False
    own, whole_row = s.own, s.scratch[: len(s.columns.variable)]
    write_row(own.slices, s.form.matrix, own.nonbasic, own.lu.of_row, s.y, whole_row)  # threads share them
    find_point(s)
    set_dual_tolerance(s, largest_basic_cost(s))
    find_duals(s, s.form.cost)
    set_dual_tolerance(s, largest_basic_cost(s))
    return True


def _combined_lines(s: SparseState, axis: SparseAxis, factors: Floats) -> Floats:
    """For each row of `factors`, that combination of the tableau's lines along an axis, but for its sign."""
    matrix, m = s.form.matrix, len(s.own.basic)
    M = sparse.csc_array((matrix.value, matrix.row, matrix.start), shape=(m, len(matrix.start) - 1))
    N, slots = M[:, s.columns.variable[: s.columns.start.watched]], s.own.row_slot[: s.rows.start.watched]
    if axis is s.rows:
        for line in (lines := np.ascontiguousarray((N @ factors.T).T)):
            solve(s.own.factors, line)
        return lines[:, s.own.row_slot[:m]]
    lines = np.zeros((len(factors), m))
    lines[:, slots] = factors
    for line in lines:
        solve_transposed(s.own.factors, line)
    return lines @ N


def _estimate_weights(s: SparseState) -> None:
    """Estimate steepest-edge weights. For random signs r, the mean of (Tr)ᵢ² is row i's squared length."""
    random = np.random.default_rng(0)
    for axis, other in ((s.rows, s.columns), (s.columns, s.rows)):
        lines = _combined_lines(s, axis, random.choice([-1.0, 1.0], (_PROBES, other.start.watched)))
        axis.weight[: lines.shape[1]] = 1 + np.mean(lines**2, axis=0)


def _remote_variables(s: SparseState) -> Mask:
    """Those far from their bounds, on each long axis along which the likeliest lines are dense."""

    def nearest_first(axis: SparseAxis) -> Ints:
        room = np.minimum(axis.value - axis.low, axis.high - axis.value) / np.sqrt(axis.weight)
        return np.argsort(room[: axis.start.active], kind="stable")

    is_remote = np.zeros(len(s.form.unit), bool)
    for axis, other in ((s.rows, s.columns), (s.columns, s.rows)):
        if (count := axis.start.active) >= _LONG_AXIS and other.start.active:
            likeliest = nearest_first(other)[:_SAMPLE, None] == np.arange(other.start.active)
            if (
                np.mean(abs(_combined_lines(s, axis, 1.0 * likeliest)[:, :count]) > SPARSE_DROP)
                >= _DENSE_SHARE
            ):
                is_remote[axis.variable[nearest_first(axis)[int(_NEAR_SHARE * count) :]]] = True
    return is_remote[: len(s.stand_in)]
