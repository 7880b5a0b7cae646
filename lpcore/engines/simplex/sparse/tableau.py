"""The sparse simplex's tableau: solves with the factorised basis, refactorising, reading and pivoting.

At first, a line is read from the start's tableau T₀, and from those rank-one updates that touch it, which in
a sparse model are few. The package's docstring gives the formula. Once a scenario has factors of its own,
each line is solved for, and each pivot updates the factors.
"""

from lpcore.core.arrays import Floats, signed, unsigned
from lpcore.jit import hot, kernel
from lpcore.jit.simd import WIDTH, load, short_loop, store
from lpcore.linalg.lu import (
    NONE,
    column_dot,
    factorise,
    operations,
    solve,
    solve_transposed,
    store_by_rows,
    subtract_column,
)
from lpcore.linalg.updated_lu import (
    add_entry,
    clear_dense,
    forget_density,
    is_dense,
    replace_column,
    solve_dense,
    solve_sparse,
    take_factors,
)
from lpcore.linalg.vectors import fill

from .blocks import Accumulator, add_at, add_line, add_masked_line, add_to, find_entry, take_sum, touch_all
from .slices import forget_slices, write_row
from .state import (
    FactorisedBasis,
    SparseAxis,
    SparseState,
    activate_all,
    clear_updates,
    has_remote,
    nearest_bound,
    note_move,
    set_basic,
    set_nonbasic,
    watched,
    within_bounds,
)

SPARSE_DROP = 1e-13  # scaled: an entry of the tableau this small is not stored,
_SOLVE_DROP = 0.01  # and one of this share of that is not followed up in a solve
_DENSE_MOVES = 32  # a sum of the tableau's columns counts as dense from one column for so many rows


@hot
def factorised_basis(s: SparseState) -> FactorisedBasis:
    return s.own if s.status.has_own_basis else s.start.basis


@hot
def pivots_since_factorising(s: SparseState) -> int:
    return s.own.lu.size[0] - len(s.own.basic) if s.status.has_own_basis else s.status.updates


@hot
def solve_effort(s: SparseState) -> int:
    """About what a solve costs, in additions of one block."""
    return operations(factorised_basis(s).factors) + len(s.work)


@kernel
def solve_basis(s: SparseState, vector: Floats, is_transposed: bool) -> None:
    """Solve with the factorised basis, or its transpose, in place."""
    basis = factorised_basis(s)
    if basis.lu.size[0] > len(basis.basic):
        solve_dense(basis.lu, s.sweeps.x, is_transposed, vector, basis.row_slot)
    elif is_transposed:
        solve_transposed(basis.factors, vector)
    else:
        solve(basis.factors, vector)


@kernel
def _add_start_lines(s: SparseState, own: SparseAxis, other: SparseAxis) -> None:
    """Add T₀'s part of the lines that have moved on one axis to the other axis's accumulator.

    The choice between the cache and a solve must not depend on what the cache holds, since they round apart.
    """
    cache, count = other.cache, 0
    for index in range(own.counts.moved):
        short_loop()
        count += own.unpivoted[own.moved[index]] != 0.0
    if (count - 1) * (other.counts.active // WIDTH + 8) <= solve_effort(s):
        for index in range(own.counts.moved):
            line = signed(own.moved[index])
            if own.unpivoted[line]:
                key = 3 * line + (2 if has_remote(other) else other.counts.all_active)
                if not cache.last[key]:
                    _load_line(s, own, line, 1.0)
                    _cache_solution(s, other, key, SPARSE_DROP)
                    other.counts.cached = cache.last[key]
                add_masked_line(other.total, own.moves[index], cache, key, other.unpivoted)
    elif other.counts.is_rows and _DENSE_MOVES * count > other.counts.lines:
        _add_dense_column(s)
    elif count:
        _load_moves(s, own)
        _cache_solution(s, other, len(cache.last) - 1, 0.0)
        add_masked_line(other.total, 1.0, cache, len(cache.last) - 1, other.unpivoted)


@kernel
def _add_dense_column(s: SparseState) -> None:
    """Add up many moved columns of T₀ by a plain solve, which spares the marks of a sparse one."""
    basis, rows, columns, work = s.start.basis, s.rows, s.columns, s.scratch[: len(s.work)]
    fill(work, 0.0, len(work))
    for index in range(columns.counts.moved):
        j = columns.moved[index]
        if columns.unpivoted[j]:
            subtract_column(work, columns.moves[index], s.form.matrix, basis.nonbasic[j])
    solve(basis.factors, work)
    sums, unpivoted, slot = rows.total.entries, rows.unpivoted, basis.row_slot
    blocks = (rows.counts.active + WIDTH - 1) // WIDTH
    for i in range(min(WIDTH * blocks, rows.counts.lines)):
        short_loop()
        sums[i] += unpivoted[i] * work[slot[i]]
    touch_all(rows.total, WIDTH * blocks)


@kernel
def _cache_solution(s: SparseState, axis: SparseAxis, key: int, drop: float) -> None:
    cache = axis.cache
    forget_density(s.sweeps)
    _add_solution(s, axis, axis.solved, drop)
    if axis.counts.cached + axis.counts.active // WIDTH + 1 >= len(cache.place):
        for k in range(len(cache.last)):
            cache.last[k] = 0
        axis.counts.cached = 1
    cache.first[key] = axis.counts.cached
    take_sum(cache, key, axis.solved, axis.counts.active, drop)


@kernel
def _load_moves(s: SparseState, axis: SparseAxis) -> None:
    for index in range(axis.counts.moved):
        line = signed(axis.moved[index])
        if axis.unpivoted[line]:
            _load_line(s, axis, line, axis.moves[index])


@hot
def _load_line(s: SparseState, axis: SparseAxis, line: int, factor: float) -> None:
    """Add to the next solve's right-hand side: eᵢ for a row of the tableau, and aⱼ for a column."""
    basis, matrix = factorised_basis(s), s.form.matrix
    if axis.counts.is_rows:
        add_entry(s.sweeps, basis.lu.of_column[line], factor)
        return
    v, of_row = basis.nonbasic[line], basis.lu.of_row
    for entry in range(matrix.start[v], matrix.start[v + 1]):
        short_loop()
        add_entry(s.sweeps, of_row[matrix.row[entry]], factor * matrix.value[entry])


@kernel
def _add_solution(s: SparseState, axis: SparseAxis, total: Accumulator, drop: float) -> int:
    """Solve for the lines that are loaded, and put their sum in an empty accumulator. Return the effort."""
    basis, result, x = factorised_basis(s), s.sweeps.result, s.sweeps.x
    effort = solve_sparse(basis.lu, s.sweeps, not axis.counts.is_rows, _SOLVE_DROP * drop)
    m, position, value = len(basis.basic), result.position, result.value
    length = (axis.counts.active + WIDTH - 1) // WIDTH * WIDTH
    if is_dense(s.sweeps):
        sums, of_column = total.entries, basis.lu.of_column
        if axis.counts.is_rows:
            for i in range(min(length, m)):
                sums[i] = -x[of_column[i]]
        else:
            write_row(basis.slices, s.form.matrix, basis.nonbasic, basis.lu.of_row, x, sums[:length])
        touch_all(total, length)
        clear_dense(basis.lu, s.sweeps)
    elif axis.counts.is_rows:
        column_at = basis.lu.column_at
        for index in range(result.length[0]):
            short_loop()
            add_at(total, column_at[position[index]], min(length, m), -value[index], index)
    else:
        row_at, column = basis.lu.row_at, basis.column
        start, variable, coefficient = s.by_rows.start, s.by_rows.column, s.by_rows.value
        for index in range(result.length[0]):
            i, factor = row_at[position[index]], -value[index]
            for entry in range(start[i], start[i + 1]):
                short_loop()
                add_at(total, column[variable[entry]], length, factor * coefficient[entry], entry)
    return effort


@kernel
def solve_values(s: SparseState, z: Floats) -> None:
    """Solve for z, from the values of the variables outside the factorised basis."""
    basis, matrix, rows, columns, work = factorised_basis(s), s.form.matrix, s.rows, s.columns, s.work
    m, slot, variable, held = len(basis.basic), basis.slot, columns.variable, columns.held
    n, active = len(s.replaced), watched(columns)
    fill(work, 0.0, len(work))
    for j in range(active):
        v = variable[j]
        z[v] = held[j]
        if held[j] != 0.0 and slot[v] == m:
            subtract_column(work, held[j], matrix, v)
    slacks, values = variable[active:], held[active:]
    for j in range(len(slacks)):
        short_loop()
        z[slacks[j]] = values[j]
        work[unsigned(signed(slacks[j]) - n)] += values[j]
    for index in range(rows.counts.pivoted):
        v, value = rows.variable[rows.pivoted[index]], rows.value[rows.pivoted[index]]
        if slot[v] == m:
            z[v] = value
            subtract_column(work, value, matrix, v)
    solve_basis(s, work, False)
    basic = basis.basic
    for i in range(m):
        short_loop()
        z[basic[i]] = work[i]


@kernel
def solve_duals(s: SparseState, cost: Floats, y: Floats) -> None:
    """Solve for y, from the reduced costs of the variables in the factorised basis, with no cost shifted."""
    basis, columns = factorised_basis(s), s.columns
    basic = basis.basic
    for i in range(len(basic)):
        short_loop()
        y[i] = cost[basic[i]]
    for index in range(columns.counts.pivoted):
        short_loop()
        j = columns.pivoted[index]
        y[basis.slot[columns.variable[j]]] -= columns.value[j]
    y[-1] = 0.0
    solve_basis(s, y, True)


@kernel
def refactorise(s: SparseState) -> bool:
    """Factorise the present basis, and compute both axes' values anew. False if there is no room."""
    own, rows, columns, form, status = s.own, s.rows, s.columns, s.form, s.status
    m, pivot_row = len(own.basic), s.elimination.pivot_row
    if not factorise(own.factors, s.elimination, form.matrix, rows.variable):
        return False
    _replace_dependent_columns(s)
    take_factors(own.lu, own.factors, s.elimination)
    forget_density(s.sweeps)
    forget_slices(own.slices)
    if status.replacements and not status.has_own_basis:
        store_by_rows(form.matrix, len(s.stand_in) + 1 + status.replacements, s.by_rows)
    for v in range(len(own.slot)):
        own.slot[v], own.column[v] = m, len(columns.variable)
    for i in range(m):
        short_loop()
        own.basic[pivot_row[i]] = rows.variable[i]
        own.slot[rows.variable[i]] = own.row_slot[i] = pivot_row[i]
        s.y[pivot_row[i]] = form.cost[rows.variable[i]] - rows.held[i]
    for j in range(len(columns.variable)):
        short_loop()
        own.nonbasic[j], own.column[columns.variable[j]] = columns.variable[j], j
    clear_updates(rows)
    clear_updates(columns)
    status.updates = status.effort = status.solving = 0
    status.has_own_basis = status.has_new_point = status.has_new_duals = True
    status.is_stale = False
    solve_values(s, s.z)
    solve_transposed(own.factors, s.y)
    for i in range(rows.counts.active):
        short_loop()
        rows.value[i] = s.z[rows.variable[i]]
    for j in range(columns.counts.active):
        v = columns.variable[j]
        columns.value[j] = form.cost[v] - column_dot(form.matrix, v, s.y)[0]
    return True


@kernel
def _replace_dependent_columns(s: SparseState) -> None:
    """Exchange each dependent column of the basis for the slack of a row that has no pivot."""
    rows, columns, pivot_row, has_pivot = s.rows, s.columns, s.elimination.pivot_row, s.work
    m, row = len(pivot_row), 0
    fill(has_pivot, 0.0, m)
    for i in range(m):
        short_loop()
        has_pivot[pivot_row[i]] = 1.0  # NONE is the spare last entry
    for i in range(m):
        if pivot_row[i] == NONE:
            while has_pivot[row]:
                row += 1
            slack, j, v = len(s.stand_in) - m + row, 0, signed(rows.variable[i])
            while columns.variable[j] != slack:
                j += 1
            activate_all(rows)
            activate_all(columns)
            set_nonbasic(s, j, v, nearest_bound(s, v, rows.value[i]))
            set_basic(s, i, slack)
            pivot_row[i], rows.held[i], row = row, 0.0, row + 1


@kernel
def read_moves(s: SparseState, own: SparseAxis, other: SparseAxis, drop: float) -> float:
    """Put the sum of one axis's moved lines after the other's last update. Return its squared length."""
    if s.status.has_own_basis:
        _load_moves(s, own)
        s.status.solving += _add_solution(s, other, other.total, drop)
    else:
        _add_start_lines(s, own, other)
        _add_updates(s, own, other)
    s.status.has_new_point |= other.counts.is_rows
    own.counts.moved = 0
    return take_sum(other.updates, s.status.updates, other.total, other.counts.active, drop)


@hot
def _add_updates(s: SparseState, own: SparseAxis, other: SparseAxis) -> None:
    """Add the part that the rank-one updates have in the moved lines. Few of them touch any one line."""
    factors, is_used, used, updates = other.factors, s.is_used, s.used, other.updates
    entries, earlier, update, count = own.updates.entries, own.earlier, own.update, 0
    for index in range(own.counts.moved if s.status.updates else 0):
        line, move = signed(own.moved[index]), own.moves[index]
        block = own.newest[line // WIDTH]
        while block:
            k, entry = update[block], entries[unsigned(WIDTH * signed(block) + line % WIDTH)]
            used[unsigned(count)], factors[k] = k, factors[k] + move * entry
            count += (entry != 0.0) & (not is_used[k])
            is_used[k] |= entry != 0.0
            block = earlier[block]
    effort = s.status.updates // 2
    for k in used[:count]:
        add_line(other.total, factors[k], updates, k)
        effort += signed(updates.last[k]) - signed(updates.first[k])
        factors[k], is_used[k] = 0.0, False
    s.status.effort += effort


@hot
def read_line(s: SparseState, own: SparseAxis, other: SparseAxis, line: int) -> float:
    note_move(own, line, 1.0)
    return read_moves(s, own, other, SPARSE_DROP)


@kernel
def apply_moves(s: SparseState, own: SparseAxis, other: SparseAxis) -> None:
    """Bring the other axis's values in line with the moves of non-basic variables, or of basic costs."""
    if own.counts.moved:
        read_moves(s, own, other, 0.0)
        add_to(other.value, 1.0, other.updates, s.status.updates)


@hot
def entry_read(s: SparseState, axis: SparseAxis, line: int) -> float:
    """An entry of the line that was last read along an axis."""
    found = find_entry(axis.updates, s.status.updates, line)
    return axis.updates.entries[found] if found >= 0 else 0.0


@kernel
def exchange(s: SparseState, p: int, q: int, pivot: float, change: float, dual_change: float) -> None:
    """Pivot on row p and column q, both just read and added to the values with these factors."""
    rows, columns, k = s.rows, s.columns, s.status.updates
    entering, leaving = signed(columns.variable[q]), signed(rows.variable[p])
    value, shift = rows.value[p], columns.value[q]
    rows.value[p], columns.value[q] = columns.held[q] + change, rows.held[p] - dual_change
    rows.held[p] = shift
    set_basic(s, p, entering)
    set_nonbasic(s, q, leaving, value)
    rows.counts.is_shifted |= value != within_bounds(s, leaving, value)
    columns.counts.is_shifted |= shift != 0.0
    s.status.has_new_duals |= dual_change != 0.0
    if s.status.has_own_basis:
        own, slot = s.own, s.own.row_slot[p]
        own.slot[leaving], own.slot[entering], own.basic[slot] = len(own.basic), slot, entering
        own.column[leaving], own.column[entering], own.nonbasic[q] = q, len(columns.variable), leaving
        own.slices.last[q // WIDTH] = 0
        s.status.is_stale |= not replace_column(own.lu, s.sweeps, p, -pivot)
        return

    entries = columns.updates.entries
    for b in range(WIDTH * signed(columns.updates.first[k]), WIDTH * signed(columns.updates.last[k]), WIDTH):
        store(entries, b, (-1.0 / pivot) * load(entries, b))
    entries[find_entry(columns.updates, k, q)] = 1.0 / pivot
    rows.updates.entries[find_entry(rows.updates, k, p)] = 1.0
    _zero_line(rows, p)
    _zero_line(columns, q)
    keep_update(s)


@kernel
def _zero_line(axis: SparseAxis, line: int) -> None:
    """Make a line of T zero, so that the next update alone gives it, with no cancellation."""
    if axis.unpivoted[line]:
        axis.unpivoted[line], axis.pivoted[axis.counts.pivoted] = 0.0, line
        axis.counts.pivoted += 1
    entries, earlier, block = axis.updates.entries, axis.earlier, axis.newest[line // WIDTH]
    while block:
        entries[WIDTH * signed(block) + line % WIDTH] = 0.0
        block = earlier[block]


@kernel
def keep_update(s: SparseState) -> None:
    """Make a rank-one update of the row and the column that were read last."""
    k = s.status.updates
    for axis in (s.rows, s.columns):
        updates, newest, earlier, update = axis.updates, axis.newest, axis.earlier, axis.update
        place = updates.place
        for b in range(updates.first[k], updates.last[k]):
            short_loop()
            block = place[b] // WIDTH
            earlier[b], update[b], newest[block] = newest[block], k, b
        updates.first[k + 1] = updates.last[k]
        s.status.is_stale |= k + 2 >= len(updates.first) or updates.last[k] + 2 * len(newest) > len(place)
    s.status.updates = k + 1
