"""Sparse LU factors of a simplex basis: `factorise` makes them, `solve` and `solve_transposed` use them.

The singletons go first. The rest is eliminated in Markowitz's order, with threshold pivoting, as in Suhl and
Suhl's LU. The factors are a list of row operations, x[target] -= multiple · x[source]. A basis has two or
three entries in a column, so a loop over columns would spend its time on mispredicted branches. One flat loop
has none, and run backwards it solves with the transpose. Nothing is permuted: the unknown of the column
pivoted in row i ends up in x[i].
"""

from typing import NamedTuple

import numpy as np

from lpcore.core.arrays import Floats, Indices, Ints, reserved, signed, unsigned
from lpcore.jit import hot, kernel
from lpcore.jit.simd import short_loop

from .tolerances import ROUND_OFF

LU_THRESHOLD = 0.1  # of the largest entry in its column: the smallest pivot
LU_SINGULAR = 1e-11  # absolute: a column with no larger entry left depends on the others
NONE = -1
_SEARCHED = 4  # rows and columns, after which the best pivot so far is taken
_SPARE = 2  # places for fill-in that each row and column has at first


class CscMatrix(NamedTuple):
    """A sparse matrix, stored by columns."""

    start: Indices
    row: Indices
    value: Floats


@hot
def subtract_column(x: Floats, factor: float, matrix: CscMatrix, j: int) -> None:
    row, value = matrix.row, matrix.value
    for entry in range(matrix.start[unsigned(j)], matrix.start[unsigned(j + 1)]):
        short_loop()
        x[row[entry]] -= factor * value[entry]


@hot
def column_dot(matrix: CscMatrix, j: int, y: Floats) -> tuple[float, float]:
    """Column j's aᵀy and Σ|aᵢyᵢ|."""
    row, value, total, terms = matrix.row, matrix.value, 0.0, 0.0
    for entry in range(matrix.start[unsigned(j)], matrix.start[unsigned(j + 1)]):
        short_loop()
        term = value[entry] * y[row[entry]]
        total, terms = total + term, terms + abs(term)
    return total, terms


class CsrMatrix(NamedTuple):
    """A sparse matrix, stored by rows."""

    start: Indices  # with one entry to spare
    column: Indices
    value: Floats


def new_by_rows(matrix: CscMatrix, m: int) -> CsrMatrix:
    return CsrMatrix(np.zeros(m + 2, np.uint32), np.empty_like(matrix.row), np.empty_like(matrix.value))


@kernel
def store_by_rows(matrix: CscMatrix, columns: int, into: CsrMatrix) -> None:
    """Copy the first so many columns."""
    start = into.start
    for i in range(len(start)):
        start[i] = 0
    for entry in range(matrix.start[columns]):
        start[matrix.row[entry] + 2] += 1
    for i in range(2, len(start)):
        start[i] += start[i - 1]
    for j in range(columns):
        for entry in range(matrix.start[j], matrix.start[j + 1]):
            short_loop()
            i = matrix.row[entry] + 1
            into.column[start[i]], into.value[start[i]] = j, matrix.value[entry]
            start[i] += 1


class LuFactors(NamedTuple):
    """The row operations of L, which are those before gap[0], and of U, which are those from gap[1] on."""

    target: Indices
    source: Indices
    multiple: Floats
    gap: Indices
    inverse_pivot: Floats  # by row; applied between the two


def new_factors(rows: int, capacity: int) -> LuFactors:
    target, source = reserved(2 * capacity, np.uint32).reshape(2, capacity)
    return LuFactors(target, source, reserved(capacity), np.array([0, capacity], np.uint32), np.ones(rows))


@hot
def operations(factors: LuFactors) -> int:
    return len(factors.target) - signed(factors.gap[1]) + signed(factors.gap[0])


@kernel
def solve(factors: LuFactors, x: Floats) -> None:
    """x ← B⁻¹x."""
    target, source, multiple, upper = factors.target, factors.source, factors.multiple, factors.gap[1]
    _forwards(target[: factors.gap[0]], source, multiple, x)
    _scale(factors.inverse_pivot, x)
    _forwards(target[upper:], source[upper:], multiple[upper:], x)


@kernel
def solve_transposed(factors: LuFactors, y: Floats) -> None:
    """y ← B⁻ᵀy."""
    target, source, multiple, upper = factors.target, factors.source, factors.multiple, factors.gap[1]
    _backwards(source[upper:], target[upper:], multiple[upper:], y)
    _scale(factors.inverse_pivot, y)
    _backwards(source[: factors.gap[0]], target, multiple, y)


@hot
def _forwards(target: Indices, source: Indices, multiple: Floats, x: Floats) -> None:
    for e in range(len(target)):
        x[target[e]] -= multiple[e] * x[source[e]]


@hot
def _backwards(target: Indices, source: Indices, multiple: Floats, x: Floats) -> None:
    for count in range(len(target)):
        e = unsigned(len(target) - 1 - count)
        x[target[e]] -= multiple[e] * x[source[e]]


@hot
def _scale(scales: Floats, x: Floats) -> None:
    for i in range(len(scales)):
        x[i] *= scales[i]


def compacted(factors: LuFactors) -> LuFactors:
    """A copy of the factors with no gap, ordered so that few operations wait for the one before."""
    lower, upper = np.arange(factors.gap[0]), np.arange(factors.gap[1], len(factors.target))
    parts = []
    for part in (lower, upper):
        depth = np.empty(len(part), np.int64)
        _write_depths(
            factors.target[part], factors.source[part], np.zeros(len(factors.inverse_pivot), np.int64), depth
        )
        parts.append(part[np.argsort(depth, kind="stable")])
    order, gap = np.concatenate(parts), np.full(2, len(lower), np.uint32)
    return LuFactors(
        factors.target[order], factors.source[order], factors.multiple[order], gap, factors.inverse_pivot
    )


@kernel
def _write_depths(target: Indices, source: Indices, of_rows: Ints, depth: Ints) -> None:
    """Write for each operation the longest chain of others that its source waits for."""
    for e in range(len(target)):
        depth[e] = of_rows[source[e]]
        of_rows[target[e]] = max(of_rows[target[e]], depth[e] + 1)


class _ActiveLines(NamedTuple):
    """The rows or the columns that are left, in doubly linked lists by their numbers of entries."""

    start: Indices  # and last, where the free room begins
    end: Indices
    room: Indices  # how far `end` can go
    crossing: Indices  # by entry: the column or the row that it lies in
    value: Floats  # of columns only
    first: Ints  # by number of entries
    following: Ints
    preceding: Ints


class Elimination(NamedTuple):
    """The work space of `factorise`, which leaves results in `pivot_row` and `turn`."""

    rows: _ActiveLines
    columns: _ActiveLines
    pivot_row: Ints  # by column; NONE for one that depends on the others
    turn: Ints  # by row: how many were pivoted on before it. Those with no pivot come last
    place: Ints  # by row: where it is in the column being updated, or NONE


def new_elimination(m: int, capacity: int) -> Elimination:
    """The work space for m rows, and factors of `capacity` operations."""

    def active(has_values: bool) -> _ActiveLines:
        start, end, room = np.zeros((3, m + 1), np.uint32)
        first, following, preceding = np.zeros((3, m + 1), np.int64)
        size = 4 * capacity + 4 * _SPARE * m
        entries = reserved(size, np.uint32), reserved(size * has_values)
        return _ActiveLines(start, end, room, *entries, first, following, preceding)

    pivot_row, turn = np.zeros((2, m), np.int64)
    return Elimination(active(False), active(True), pivot_row, turn, np.full(m, NONE, np.int64))


@kernel
def factorise(factors: LuFactors, work: Elimination, matrix: CscMatrix, basis: Indices) -> bool:
    """Factorise the columns that `basis` lists. False if the factors do not fit.

    Where some depend on the others, the factors are those with a column −eᵢ for each row that has no pivot.
    """
    m, columns = len(work.pivot_row), work.columns
    factors.gap[0], factors.gap[1] = 0, len(factors.target)
    for i in range(m):
        short_loop()
        factors.inverse_pivot[i], work.pivot_row[i], work.turn[i] = -1.0, NONE, NONE
    if not _list_by_rows(work, matrix, basis, len(factors.target)):
        return False
    turn = _take_row_singletons(
        factors, work, matrix, basis, _take_column_singletons(factors, work, matrix, basis)
    )
    _load(work, matrix, basis)
    for _ in range(m - turn):
        i, j = _choose_pivot(work)
        _unlink(columns, j)
        for entry in range(columns.start[j], columns.end[j]):
            _unlink(work.rows, signed(columns.crossing[entry]))
            _remove(work.rows, signed(columns.crossing[entry]), j)
        if i != NONE:
            if not _eliminate(factors, work, i, j):
                return False
            work.turn[i], turn = turn, turn + 1
        for entry in range(columns.start[j], columns.end[j]):
            _link(work.rows, signed(columns.crossing[entry]))
    for i in range(m if turn < m else 0):
        if work.turn[i] == NONE:
            work.turn[i], turn = turn, turn + 1
    for e in range(signed(factors.gap[1]), len(factors.target)):
        short_loop()
        i = work.pivot_row[factors.source[e]]
        factors.source[e] = max(i, 0)
        factors.multiple[e] *= i != NONE
    return True


@kernel
def _list_by_rows(work: Elimination, matrix: CscMatrix, basis: Indices, capacity: int) -> bool:
    """List the basis by rows, with the values in `columns.value` and each line's count in its `room`."""
    m, rows, columns, top = len(work.pivot_row), work.rows, work.columns, 0
    for i in range(m):
        rows.room[i] = 0
    for j in range(m):
        columns.room[j] = matrix.start[basis[j] + 1] - matrix.start[basis[j]]
        for entry in range(matrix.start[basis[j]], matrix.start[basis[j] + 1]):
            short_loop()
            rows.room[matrix.row[entry]] += 1
    for i in range(m):
        short_loop()
        rows.start[i] = rows.end[i] = top
        top += signed(rows.room[i])
    if top > capacity:
        return False
    for j in range(m):
        for entry in range(matrix.start[basis[j]], matrix.start[basis[j] + 1]):
            short_loop()
            place = rows.end[matrix.row[entry]]
            rows.crossing[place], columns.value[place] = j, matrix.value[entry]
            rows.end[matrix.row[entry]] += 1
    return True


@hot
def _singletons(counts: Indices, m: int, queue: Ints) -> int:
    waiting = 0
    for k in range(m):
        queue[unsigned(waiting)] = k
        waiting += counts[k] == 1
    return waiting


@kernel
def _take_column_singletons(factors: LuFactors, work: Elimination, matrix: CscMatrix, basis: Indices) -> int:
    """Pivot on each column that has one entry left, which alters no other. Return how many there were."""
    rows, counts, queue, upper = work.rows, work.columns.room, work.columns.following, signed(factors.gap[1])
    waiting = _singletons(counts, len(work.pivot_row), queue)
    turn = taken = 0
    while taken < waiting:
        j, taken = queue[taken], taken + 1
        for entry in range(matrix.start[basis[j]], matrix.start[basis[j] + 1]):
            i, pivot = matrix.row[entry], matrix.value[entry]
            if work.turn[i] == NONE and abs(pivot) > LU_SINGULAR:
                factors.inverse_pivot[i], work.pivot_row[j], work.turn[i] = 1.0 / pivot, i, turn
                turn += 1
                for place in range(rows.start[i], rows.end[i]):
                    other = rows.crossing[place]
                    counts[other] -= 1
                    if other != j:
                        upper -= 1
                        factors.target[upper], factors.source[upper] = i, other
                        factors.multiple[upper] = work.columns.value[place] / pivot
                        queue[waiting] = other
                        waiting += counts[other] == 1
    factors.gap[1] = upper
    return turn


@kernel
def _take_row_singletons(
    factors: LuFactors, work: Elimination, matrix: CscMatrix, basis: Indices, turn: int
) -> int:
    """Likewise for the rows, after so many pivots. Return how many there have been in all."""
    rows, counts, queue = work.rows, work.rows.room, work.rows.following
    waiting = _singletons(counts, len(work.pivot_row), queue)
    lower = taken = 0
    while taken < waiting:
        i, taken = queue[taken], taken + 1
        for place in range(rows.start[i], rows.end[i]):
            j, pivot = rows.crossing[place], work.columns.value[place]
            if work.turn[i] == NONE and work.pivot_row[j] == NONE and abs(pivot) > LU_SINGULAR:
                factors.inverse_pivot[i], work.pivot_row[j], work.turn[i] = 1.0 / pivot, i, turn
                turn += 1
                for entry in range(matrix.start[basis[j]], matrix.start[basis[j] + 1]):
                    other = matrix.row[entry]
                    if work.turn[other] == NONE:
                        factors.target[lower], factors.source[lower] = other, i
                        factors.multiple[lower] = matrix.value[entry] / pivot
                        lower += 1
                        counts[other] -= 1
                        queue[waiting] = other
                        waiting += counts[other] == 1
    factors.gap[0] = lower
    return turn


@kernel
def _load(work: Elimination, matrix: CscMatrix, basis: Indices) -> None:
    """List the rows and the columns that have no pivot yet."""
    m, rows, columns, top = len(work.pivot_row), work.rows, work.columns, 0
    for i in range(m + 1):
        short_loop()
        rows.room[i], rows.first[i], columns.first[i] = _SPARE, NONE, NONE
    for j in range(m):
        columns.start[j] = columns.end[j] = top
        if work.pivot_row[j] == NONE:
            for entry in range(matrix.start[basis[j]], matrix.start[basis[j] + 1]):
                if work.turn[matrix.row[entry]] == NONE:
                    columns.crossing[top], columns.value[top] = matrix.row[entry], matrix.value[entry]
                    rows.room[matrix.row[entry]] += 1
                    top += 1
            columns.end[j], columns.room[j] = top, top + _SPARE
            top += _SPARE
    columns.start[m], top = top, 0
    for i in range(m):
        short_loop()
        rows.start[i] = rows.end[i] = top
        top += signed(rows.room[i])
        rows.room[i] = top
    rows.start[m] = top
    for j in range(m):
        for entry in range(columns.start[j], columns.end[j]):
            short_loop()
            rows.crossing[rows.end[columns.crossing[entry]]] = j
            rows.end[columns.crossing[entry]] += 1
    for k in range(m):
        if work.turn[k] == NONE:
            _link(rows, k)
        if work.pivot_row[k] == NONE:
            _link(columns, k)


@kernel
def _choose_pivot(work: Elimination) -> tuple[int, int]:
    """Find a row and a column with little fill-in; or NONE and a column with no entry to pivot on."""
    rows, columns = work.rows, work.columns
    best_i, best_j, least, searched = NONE, NONE, np.inf, 0
    for count in range(len(columns.first)):
        j = columns.first[count]
        while j != NONE:
            largest = _largest(columns, j)
            if not largest > LU_SINGULAR:
                return NONE, j
            for entry in range(columns.start[j], columns.end[j]):
                i, share = signed(columns.crossing[entry]), abs(columns.value[entry]) / largest
                fill = (count - 1) * (_count(rows, i) - 1) - 0.5 * share  # the larger entry wins a tie
                if share >= LU_THRESHOLD and fill < least:
                    best_i, best_j, least = i, j, fill
            searched += 1
            if searched >= _SEARCHED or least <= (count - 1) ** 2:
                return best_i, best_j
            j = columns.following[j]
        i = rows.first[count] if count else NONE
        while i != NONE:
            for entry in range(rows.start[i], rows.end[i]):
                j = signed(rows.crossing[entry])
                size = abs(columns.value[_find(columns, j, i)])
                # An entry that is alone in its row alters nothing, however small it is.
                share = size / _largest(columns, j) if count > 1 else 1.0
                fill = (count - 1) * (_count(columns, j) - 1) - 0.5 * share
                if size > LU_SINGULAR and share >= LU_THRESHOLD and fill < least:
                    best_i, best_j, least = i, j, fill
            searched += 1
            if best_j != NONE and (searched >= _SEARCHED or least <= count * (count - 1)):
                return best_i, best_j
            i = rows.following[i]
    return best_i, best_j


@kernel
def _eliminate(factors: LuFactors, work: Elimination, i: int, j: int) -> bool:
    """Clear column j with row i. The rows of that column are out of their lists meanwhile."""
    rows, columns = work.rows, work.columns
    first, upper = signed(factors.gap[0]), signed(factors.gap[1])
    if first + _count(columns, j) + _count(rows, i) > upper:
        return False
    pivot, last = _remove(columns, j, i), first
    factors.inverse_pivot[i], work.pivot_row[j] = 1.0 / pivot, i
    for entry in range(columns.start[j], columns.end[j]):
        short_loop()
        factors.target[last], factors.source[last] = columns.crossing[entry], i
        factors.multiple[last] = columns.value[entry] / pivot
        last += columns.value[entry] != 0.0
    for entry in range(rows.start[i], rows.end[i]):
        other = signed(rows.crossing[entry])
        _unlink(columns, other)
        value = _remove(columns, other, i)
        if value != 0.0:
            upper -= 1
            factors.target[upper], factors.source[upper], factors.multiple[upper] = i, other, value / pivot
            if last > first and not _update(factors, work, other, value, first, last):
                return False
        _link(columns, other)
    factors.gap[0], factors.gap[1] = last, upper
    return True


@kernel
def _update(factors: LuFactors, work: Elimination, j: int, value: float, first: int, last: int) -> bool:
    """Apply L's operations first … last − 1 to column j, which had `value` in their pivot's row."""
    rows, columns, place = work.rows, work.columns, work.place
    fits = _make_room(columns, j, min(last - first, len(place) - _count(columns, j)))
    for entry in range(columns.start[j], columns.end[j]):
        short_loop()
        place[columns.crossing[entry]] = entry
    for e in range(first, last):
        i, change = signed(factors.target[e]), value * factors.multiple[e]
        if place[i] != NONE:
            left = columns.value[place[i]] - change
            columns.value[place[i]] = left if abs(left) > ROUND_OFF * abs(change) else 0.0
        elif fits and _make_room(rows, i, 1):
            columns.crossing[columns.end[j]], columns.value[columns.end[j]] = i, -change
            rows.crossing[rows.end[i]] = j
            columns.end[j] += 1
            rows.end[i] += 1
        else:
            fits = False
    for entry in range(columns.start[j], columns.end[j]):
        short_loop()
        place[columns.crossing[entry]] = NONE
    return fits


@kernel
def _make_room(active: _ActiveLines, k: int, more: int) -> bool:
    """If row or column k cannot grow by `more` where it is, move it to twice the room."""
    count, old, new = _count(active, k), signed(active.start[k]), signed(active.start[-1])
    if old + count + more <= active.room[k]:
        return True
    room = new + 2 * (count + more)
    if room > len(active.crossing):
        return False
    for entry in range(count):
        short_loop()
        active.crossing[new + entry] = active.crossing[old + entry]
        if len(active.value):
            active.value[new + entry] = active.value[old + entry]
    active.start[k], active.end[k], active.room[k], active.start[-1] = new, new + count, room, room
    return True


@hot
def _count(active: _ActiveLines, k: int) -> int:
    return signed(active.end[k]) - signed(active.start[k])


@hot
def _largest(columns: _ActiveLines, j: int) -> float:
    largest = 0.0
    for entry in range(columns.start[j], columns.end[j]):
        short_loop()
        largest = max(largest, abs(columns.value[entry]))
    return largest


@hot
def _find(active: _ActiveLines, k: int, index: int) -> int:
    entry = signed(active.start[k])
    while active.crossing[entry] != index:
        entry += 1
    return entry


@kernel
def _remove(active: _ActiveLines, k: int, index: int) -> float:
    """Take an entry out of row or column k, and return its value if it has one."""
    entry, value = _find(active, k, index), 0.0
    active.end[k] -= 1
    active.crossing[entry] = active.crossing[active.end[k]]
    if len(active.value):
        value, active.value[entry] = active.value[entry], active.value[active.end[k]]
    return value


@kernel
def _link(active: _ActiveLines, k: int) -> None:
    following = active.first[_count(active, k)]
    active.first[_count(active, k)], active.following[k], active.preceding[k] = k, following, NONE
    active.preceding[following] = k  # NONE is the spare last entry


@kernel
def _unlink(active: _ActiveLines, k: int) -> None:
    following, preceding = active.following[k], active.preceding[k]
    active.preceding[following] = preceding
    if preceding == NONE:
        active.first[_count(active, k)] = following
    else:
        active.following[preceding] = following
