"""The sparse simplex's point, duals and rays, solved for afresh and refined where they need it.

A solve with the present basis is one with the factorised basis, corrected through the rank-one updates for
the variables that have entered or left since, and then another with the factorised basis.
"""

import numpy as np

from lpcore.core.arrays import Floats, Indices, signed
from lpcore.jit import hot, kernel, strict
from lpcore.jit.simd import WIDTH, greatest, larger, load, short_loop, spread
from lpcore.linalg.lu import CscMatrix, column_dot, subtract_column
from lpcore.linalg.tolerances import ROUND_OFF, SPARSE_DUAL_TOLERANCE
from lpcore.linalg.vectors import add, fill
from lpcore.verify.sums import add_product

from .blocks import add_to
from .pivots import most_violated
from .state import SparseState, note_move
from .tableau import (
    entry_read,
    factorised_basis,
    read_line,
    read_moves,
    solve_basis,
    solve_duals,
    solve_values,
)

PROOF_ERROR = 2e-15  # of its terms: a reduced cost that should be zero is refined until it is this small
DUAL_NOISE = (1e-13, 1e-15, 1e-15, 1e-24)  # of the largest dual, after each refinement: a smaller one is zero
_FRESH_VIOLATION = 4.0  # tolerances: fresh values round differently, which is no reason to pivot
_NEAR_ZERO = 1e4  # tolerances: a larger reduced cost has the sign that it seems to have


@kernel
def find_point(s: SparseState) -> bool:
    """Put the point in z. False if it turns out not to be feasible."""
    columns, z, drift = s.columns, s.z, 0.0
    solve_values(s, z)
    for index in range(columns.counts.pivoted):
        j = columns.pivoted[index]
        v = columns.variable[j]
        drift, z[v] = max(drift, abs(z[v] - columns.held[j]) / s.form.tolerance[v]), columns.held[j]
    if drift <= 1.0 and not s.status.is_careful and _is_feasible(s):
        return True
    _refine_values(s, z)
    if drift > 1e6 or s.status.is_careful:
        _refine_values(s, z)
    return _is_feasible(s)


@kernel
def _is_feasible(s: SparseState) -> bool:
    value, variable, z = s.rows.value, s.rows.variable, s.z
    for i in range(s.rows.counts.active):
        short_loop()
        value[i] = z[variable[i]]
    return most_violated(s.rows, _FRESH_VIOLATION) < 0


@kernel
def _refine_values(s: SparseState, z: Floats) -> None:
    basis, matrix, rows, columns = factorised_basis(s), s.form.matrix, s.rows, s.columns
    m, first, second = len(basis.basic), s.work, s.correction
    fill(first, 0.0, m + 1)
    fill(second, 0.0, m + 1)
    for axis in (rows, columns):
        variable = axis.variable
        for line in range(axis.counts.lines):
            if z[variable[line]] != 0.0:
                subtract_column(first, z[variable[line]], matrix, variable[line])
    solve_basis(s, first, False)
    for index in range(columns.counts.pivoted):
        j = signed(columns.pivoted[index])
        note_move(columns, j, -first[basis.slot[columns.variable[j]]])
    read_moves(s, columns, rows, 0.0)
    for index in range(rows.counts.pivoted):
        i = signed(rows.pivoted[index])
        if basis.slot[rows.variable[i]] == m:
            change = entry_read(s, rows, i)
            z[rows.variable[i]] += change
            subtract_column(second, change, matrix, rows.variable[i])
    if rows.counts.pivoted:
        solve_basis(s, second, False)
    for i in range(m):
        short_loop()
        z[basis.basic[i]] += first[i] + second[i]
    for index in range(columns.counts.pivoted):
        short_loop()
        z[columns.variable[columns.pivoted[index]]] = columns.held[columns.pivoted[index]]


@kernel
def find_duals(s: SparseState, cost: Floats) -> bool:
    """Put the duals of some costs in y. False if a reduced cost turns out to have the wrong sign."""
    solve_duals(s, cost, s.y)
    for attempt in range(len(DUAL_NOISE)):
        if attempt:
            _refine_duals(s, cost, s.y, attempt > 1 or s.status.is_careful)
        _clear_noise(s.y, DUAL_NOISE[attempt], s.status.dual_tolerance / SPARSE_DUAL_TOLERANCE)
        if _basic_costs_vanish(s, cost, s.y) and not _correct_signs(s, cost, s.y, False):
            return True
    return not _correct_signs(s, cost, s.y, True)


@kernel
def _clear_noise(vector: Floats, share: float, least_size: float) -> None:
    """Zero the entries up to a share of the largest, or of `least_size` in case all of them are noise."""
    sizes = spread(least_size)
    for i in range(0, len(vector) - WIDTH + 1, WIDTH):
        sizes = larger(abs(load(vector, i)), sizes)
    largest = greatest(sizes)
    for entry in vector[-WIDTH:]:
        largest = max(largest, abs(entry))
    for i in range(len(vector)):
        vector[i] = vector[i] if abs(vector[i]) > share * largest else 0.0


@hot
def dual_violation(s: SparseState, cost: Floats, y: Floats, v: int, is_strict: bool) -> float:
    """A reduced cost, but 0 if it is rounding or, unless `is_strict`, if it points at a finite bound."""
    product, size = column_dot(s.form.matrix, v, y)
    reduced = cost[v] - product
    is_open = is_strict | (abs(s.form.lower[v] if reduced > 0.0 else s.form.upper[v]) == np.inf)
    return reduced if is_open & (abs(reduced) > PROOF_ERROR * (size + abs(cost[v]))) else 0.0


@kernel
def _basic_costs_vanish(s: SparseState, cost: Floats, y: Floats) -> bool:
    """Whether the basic variables' reduced costs are as near to zero as a proof needs."""
    rows, lower, upper, is_careful = s.rows, s.form.lower, s.form.upper, s.status.is_careful
    first_slack, variable = len(s.replaced), rows.variable
    for index in range(rows.counts.pivoted):
        v = signed(variable[rows.pivoted[index]])
        if abs(dual_violation(s, cost, y, v, True)) > _FRESH_VIOLATION * s.status.dual_tolerance:
            return False
        if first_slack <= v < len(s.stand_in):
            y[v - first_slack] = -cost[v]
    for i in range(rows.counts.lines):
        v = signed(variable[i])
        if (is_careful or upper[v] - lower[v] == np.inf) and dual_violation(s, cost, y, v, is_careful):
            return False
    return True


@kernel
def _correct_signs(s: SparseState, cost: Floats, y: Floats, is_real: bool) -> bool:
    """Whether a reduced cost near zero points at an infinite bound. If that `is_real`, have it priced."""
    columns, found = s.columns, False
    value, tolerance, variable = columns.value, columns.tolerance, columns.variable
    lower, upper = s.form.lower, s.form.upper
    for j in range(columns.counts.active):
        if abs(value[j]) <= _NEAR_ZERO * tolerance[j] and upper[variable[j]] - lower[variable[j]] == np.inf:
            reduced = dual_violation(s, cost, y, signed(variable[j]), False)
            if reduced and not is_real:
                return True
            if reduced:
                value[j], tolerance[j], found = reduced, min(tolerance[j], 0.5 * abs(reduced)), True
    return found


@kernel
def _refine_duals(s: SparseState, cost: Floats, y: Floats, is_thorough: bool) -> None:
    """Take a step of iterative refinement on y.

    The second solve is for the variables that have entered, and those with two bounds seldom need it.
    """
    basis, matrix, rows, columns = factorised_basis(s), s.form.matrix, s.rows, s.columns
    m, first, second = len(basis.basic), s.work, s.correction
    _write_reduced_costs(matrix, cost, y, basis.basic, first)
    for index in range(columns.counts.pivoted):
        short_loop()
        first[basis.slot[columns.variable[columns.pivoted[index]]]] = 0.0
    solve_basis(s, first, True)
    for index in range(rows.counts.pivoted):
        i = signed(rows.pivoted[index])
        v = rows.variable[i]
        if basis.slot[v] == m:
            _write_reduced_costs(matrix, cost, y, rows.variable[i : i + 1], second)
            note_move(rows, i, second[0] - column_dot(matrix, v, first)[0])
            is_thorough |= s.form.upper[v] - s.form.lower[v] == np.inf
    if is_thorough and rows.counts.moved:
        read_moves(s, rows, columns, 0.0)
        fill(second, 0.0, m + 1)
        for index in range(columns.counts.pivoted):
            j = signed(columns.pivoted[index])
            second[basis.slot[columns.variable[j]]] = -entry_read(s, columns, j)
        solve_basis(s, second, True)
        add(first, 1.0, second, m)
    rows.counts.moved = 0
    add(y, 1.0, first, m)


@strict
def _write_reduced_costs(
    matrix: CscMatrix, cost: Floats, y: Floats, variables: Indices, reduced_costs: Floats
) -> None:
    """Write reduced costs by compensated sums, lest refinement leave noise where a dual should be zero."""
    start, row, value = matrix.start, matrix.row, matrix.value
    for index in range(len(variables)):
        v = variables[index]
        high, low = cost[v], 0.0
        for entry in range(start[v], start[v + 1]):
            short_loop()
            high, low = add_product(high, low, -value[entry], y[row[entry]])
        reduced_costs[index] = high + low


@kernel
def find_dual_ray(s: SparseState, i: int) -> None:
    """Put in y the duals of moving row i's variable towards its bounds, which nothing can do."""
    rows, columns, cost = s.rows, s.columns, s.z
    sign = 1.0 if rows.value[i] > rows.high[i] else -1.0
    read_line(s, rows, columns, i)
    fill(columns.value, 0.0, columns.counts.active)
    fill(columns.tolerance, SPARSE_DUAL_TOLERANCE, columns.counts.active)
    s.status.dual_tolerance = SPARSE_DUAL_TOLERANCE
    add_to(columns.value, sign, columns.updates, s.status.updates)
    fill(cost, 0.0, len(cost))
    cost[rows.variable[i]] = sign
    find_duals(s, cost)


@kernel
def find_improving_ray(s: SparseState, j: int) -> None:
    """Put in z the direction in which column j's variable lowers the cost, which nothing stops."""
    columns, z = s.columns, s.z
    fill(columns.held, 0.0, columns.counts.lines)
    fill(z, 0.0, len(z))
    z[columns.variable[j]] = columns.held[j] = 1.0 if columns.value[j] < 0.0 else -1.0
    for _ in range(3):
        _refine_values(s, z)
    _clear_noise(z, ROUND_OFF, 1.0)


@kernel
def write_variables(s: SparseState, z: Floats, x: Floats) -> None:
    """Write the x part of z in the model's own units, with each replacement in its variable's place."""
    unit = s.form.unit
    for j in range(len(x)):
        x[j] = z[j] * unit[j] + 0.0
    for index in range(s.status.replacements):
        j = s.replaced[index]
        x[j] = z[s.stand_in[j]] * unit[j] + 0.0


@kernel
def write_multipliers(s: SparseState, y: Floats, sign: float, multipliers: Floats) -> None:
    per_unit = s.start.per_unit[len(s.replaced) :]
    for i in range(len(multipliers)):
        multipliers[i] = sign * y[i] * per_unit[i] + 0.0
