"""LU factors that follow a basis from pivot to pivot, with solves that cost only as much as they touch.

B = L·D·U with its rows and columns in the order of their pivots, their *positions*. Forrest and Tomlin's
update retires the leaving column's position and appends a new one, which adds a row to L and one to Uᵀ. So
both are unit lower triangles that only grow, and one pair of sweeps serves B and Bᵀ. A sweep visits the
non-zeros, which it keeps in a bit set, and turns to a flat loop over the entries once they prove to be many.
"""

from typing import NamedTuple

import numpy as np

from lpcore.core.arrays import Floats, Indices, Ints, reserved, signed, unsigned
from lpcore.jit import hot, kernel
from lpcore.jit.simd import WIDTH, load, lowest_bit, short_loop, spread, summed

from .lu import Elimination, LuFactors
from .vectors import fill, gathered

_BITS = 32  # in use, of each word of a bit set
_CHUNK = 8  # words that are tested at once
_VISIT, _ENTRY = 12, 3  # what a sweep pays for a non-zero and for each of its entries, in flat operations
_LONG = 24  # entries, from which a row is taken whole. In a flat loop, each would wait for the one before
_SAMPLED = 7  # one entry in so many tells whether a result is dense
_DENSE, _HASTE = 10, 16  # after a result with over 1 entry in 10, a sweep turns flat so many times as soon


class Triangle(NamedTuple):
    """The entries below a unit diagonal, by rows. Those of a column are linked, and entry 0 means none."""

    start: Indices
    row: Indices
    column: Indices
    multiple: Floats
    last: Indices  # by column
    earlier: Indices  # by entry
    long: Indices  # the rows with many entries, in order; and last, how many there are


class UpdatedLu(NamedTuple):
    size: Ints  # the one entry counts the positions, the retired ones too
    lower: Triangle
    upper: Triangle  # transposed
    inverse_pivot: Floats  # by position; 0 once it is retired
    of_row: Indices  # the position of each row of B,
    of_column: Indices  # and of each column
    row_at: Indices  # by position, as is the next; the number of rows if there is none
    column_at: Indices


class SparseVector(NamedTuple):
    length: Ints  # one entry
    position: Indices
    value: Floats


class Sweeps(NamedTuple):
    """One thread's work space for solves. `x` and `marks` are zero between them."""

    x: Floats
    marks: Ints
    was_dense: Ints  # of the last sweeps down and up, with B and then with Bᵀ: whether the result was
    spike: SparseVector  # D⁻¹L⁻¹a, from the last solve with B
    eta: SparseVector  # D⁻¹U⁻ᵀe, from the last solve with Bᵀ
    result: SparseVector


def new_updated_lu(m: int, updates: int, capacity: int) -> UpdatedLu:
    size = m + updates

    def triangle() -> Triangle:
        start, last, long = np.zeros((3, size + 2), np.uint32)
        row, column, earlier = (reserved(capacity + 2 * size, np.uint32) for _ in range(3))
        return Triangle(start, row, column, reserved(len(row)), last, earlier, long)

    places = (np.zeros(length, np.uint32) for length in (m, m, size, size))
    return UpdatedLu(np.zeros(1, np.int64), triangle(), triangle(), np.zeros(size), *places)


def new_sweeps(size: int) -> Sweeps:
    vectors = (
        SparseVector(np.zeros(1, np.int64), np.zeros(size + 1, np.uint32), np.zeros(size + 1))
        for _ in range(3)
    )
    return Sweeps(np.zeros(size), np.zeros(size // _BITS + _CHUNK, np.int64), np.zeros(4, np.int64), *vectors)


@kernel
def take_factors(lu: UpdatedLu, factors: LuFactors, work: Elimination) -> None:
    """Start from the factors that `factorise` has just made. Every column must have its `pivot_row`."""
    m = lu.size[0] = len(lu.of_row)
    for j in range(m):
        short_loop()
        i = work.pivot_row[j]
        t = lu.of_row[i] = lu.of_column[j] = work.turn[i]
        lu.row_at[t], lu.column_at[t], lu.inverse_pivot[t] = i, j, factors.inverse_pivot[i]
    lower, upper = factors.gap[0], factors.gap[1]
    _fill(lu.lower, lu.of_row, factors.target[:lower], factors.source, factors.multiple)
    _fill(lu.upper, lu.of_row, factors.source[upper:], factors.target[upper:], factors.multiple[upper:])


@kernel
def _fill(triangle: Triangle, position: Indices, rows: Indices, columns: Indices, multiples: Floats) -> None:
    m, start, last = len(position), triangle.start, triangle.last
    for t in range(len(start)):
        start[t] = last[t] = 0
    for e in range(len(rows)):
        start[position[rows[e]] + 2] += multiples[e] != 0.0
    start[0] = start[1] = 1
    for t in range(m):
        start[t + 2] += start[t + 1]
    for e in range(len(rows)):
        if multiples[e] != 0.0:
            row = position[rows[e]]
            _put(triangle, start[row + 1], row, position[columns[e]], multiples[e])
            start[row + 1] += 1
    triangle.long[-1] = 0
    for t in range(m):
        _note_if_long(triangle, t)


@hot
def _note_if_long(triangle: Triangle, row: int) -> None:
    long = triangle.long
    long[long[-1]] = row
    long[-1] += triangle.start[row + 1] >= triangle.start[row] + _LONG


@hot
def _put(triangle: Triangle, e: int, row: int, column: int, multiple: float) -> None:
    triangle.row[e], triangle.column[e], triangle.multiple[e] = row, column, multiple
    triangle.earlier[e], triangle.last[column] = triangle.last[column], e


@kernel
def replace_column(lu: UpdatedLu, work: Sweeps, j: int, pivot: float) -> bool:
    """Replace column j by a, after solves for B⁻¹a, whose entry j is the `pivot`, and for B⁻ᵀeⱼ.

    False if there is no room to do it again.
    """
    old, new, upper = signed(lu.of_column[j]), lu.size[0], lu.upper
    diagonal = 1.0 / lu.inverse_pivot[old]
    for e in range(upper.start[old], upper.start[old + 1]):
        upper.multiple[e] = 0.0
    lu.inverse_pivot[old], lu.inverse_pivot[new] = 0.0, 1.0 / (diagonal * pivot)
    lu.column_at[old] = lu.row_at[new] = len(lu.of_row)
    lu.of_column[j], lu.column_at[new], lu.size[0] = new, j, new + 1
    has_room = _append_row(lu.lower, new, work.eta, -diagonal, -1)
    return _append_row(upper, new, work.spike, 1.0, old) and has_room and new + 1 < len(lu.row_at)


@kernel
def _append_row(triangle: Triangle, row: int, vector: SparseVector, factor: float, skipped: int) -> bool:
    e = signed(triangle.start[row])
    for index in range(vector.length[0]):
        if vector.position[index] != skipped:
            _put(triangle, e, row, vector.position[index], factor * vector.value[index])
            e += 1
    triangle.start[row + 1] = e
    _note_if_long(triangle, row)
    return e + row + 1 < len(triangle.row)


@hot
def entries(lu: UpdatedLu) -> int:
    return signed(lu.lower.start[lu.size[0]]) + signed(lu.upper.start[lu.size[0]])


@hot
def add_entry(work: Sweeps, t: int, value: float) -> None:
    """Add to the right-hand side of the next `solve_sparse`."""
    work.x[t] += value
    work.marks[t >> 5] |= 1 << (signed(t) & 31)


@hot
def _add_mirrored(work: Sweeps, t: int, value: float) -> None:
    """With each word's bits in reverse, so that the last non-zero is the lowest bit."""
    work.x[t] += value
    work.marks[t >> 5] |= 1 << (~signed(t) & 31)


@hot
def _any_in_chunk(words: Ints, first: int) -> bool:
    union = 0
    for word in range(_CHUNK):
        union |= words[unsigned(first + word)]
    return union != 0


@hot
def _take_lowest(marks: Ints, word: int) -> int:
    bits = marks[word]
    marks[word] = bits & bits - 1
    return lowest_bit(bits)


@kernel
def solve_sparse(lu: UpdatedLu, work: Sweeps, is_transposed: bool, drop: float) -> int:
    """Solve with B or Bᵀ, and return the effort.

    The entries above `drop` are left in `result`. But if it `is_dense`, they stay in x, until `clear_dense`.
    """
    half = work.eta if is_transposed else work.spike
    down, up = (lu.upper, lu.lower) if is_transposed else (lu.lower, lu.upper)
    size, kind = lu.size[0], 2 * is_transposed
    effort = _sweep_down(down, size, work, half, drop, _HASTE if work.was_dense[kind] else 1)
    work.was_dense[kind] = _DENSE * half.length[0] > size
    position, value, inverse_pivot, count = half.position, half.value, lu.inverse_pivot, 0
    for index in range(half.length[0]):
        t = position[index]
        scaled = value[index] * inverse_pivot[t]
        position[unsigned(count)], value[unsigned(count)] = t, scaled
        count += scaled != 0.0
        _add_mirrored(work, t, scaled)
    half.length[0] = count
    effort += _sweep_up(up, size, work, work.result, drop, _HASTE if work.was_dense[kind + 1] else 1)
    work.was_dense[kind + 1] = is_dense(work) or _DENSE * work.result.length[0] > size
    return effort


@hot
def is_dense(work: Sweeps) -> bool:
    return work.result.length[0] < 0


@hot
def clear_dense(lu: UpdatedLu, work: Sweeps) -> None:
    fill(work.x, 0.0, lu.size[0])


@hot
def forget_density(work: Sweeps) -> None:
    """Make the next solves round as they would have without those before."""
    for kind in range(len(work.was_dense)):
        work.was_dense[kind] = False


@kernel
def _sweep_down(
    triangle: Triangle, size: int, work: Sweeps, out: SparseVector, drop: float, haste: int
) -> int:
    """Solve with a triangle, and move the solution from x to `out`."""
    x, marks, row, multiple, earlier = work.x, work.marks, triangle.row, triangle.multiple, triangle.earlier
    end = signed(triangle.start[size])
    count = effort = 0
    for chunk in range(0, size // _BITS + 1, _CHUNK):
        for word in range(chunk, chunk + _CHUNK * _any_in_chunk(marks, chunk)):
            while marks[word]:
                t = _BITS * word + _take_lowest(marks, word)
                rest = end - signed(triangle.start[t]) + size - t
                if haste * effort > rest:
                    _flat_down(triangle, t, size, x)
                    _gather(work, t, size, out, count, drop)
                    return effort + rest
                value, x[t] = x[t], 0.0
                if abs(value) > drop:
                    out.position[unsigned(count)], out.value[unsigned(count)] = t, value
                    count += 1
                    effort += _VISIT
                    e = triangle.last[t]
                    while e:
                        add_entry(work, row[e], -value * multiple[e])
                        e = earlier[e]
                        effort += _ENTRY
    out.length[0] = count
    return effort


@kernel
def _sweep_up(triangle: Triangle, size: int, work: Sweeps, out: SparseVector, drop: float, haste: int) -> int:
    """Solve with a triangle's transpose, and move the solution from x to `out` unless it is dense."""
    x, marks, start, column, multiple = work.x, work.marks, triangle.start, triangle.column, triangle.multiple
    count = effort = 0
    for chunk in range(size // _BITS // _CHUNK * _CHUNK, -1, -_CHUNK):
        for word in range(chunk + _CHUNK * _any_in_chunk(marks, chunk) - 1, chunk - 1, -1):
            while marks[unsigned(word)]:
                t = _BITS * word + _BITS - 1 - _take_lowest(marks, word)
                rest = signed(start[t + 1]) + t
                if haste * effort > rest:
                    _flat_up(triangle, t + 1, x)
                    if _seems_dense(x, t, size, count, drop):
                        _leave_dense(work, out, count)
                    else:
                        _gather(work, 0, t + 1, out, count, drop)
                    return effort + rest
                value, x[t] = x[t], 0.0
                if abs(value) > drop:
                    out.position[unsigned(count)], out.value[unsigned(count)] = t, value
                    count += 1
                    effort += _VISIT + _ENTRY * (signed(start[t + 1]) - signed(start[t]))
                    for e in range(start[t], start[t + 1]):
                        short_loop()
                        _add_mirrored(work, column[e], -value * multiple[e])
    out.length[0] = count
    return effort


@kernel
def _flat_down(triangle: Triangle, first: int, size: int, x: Floats) -> None:
    start, row, column, multiple = triangle.start, triangle.row, triangle.column, triangle.multiple
    count, done = signed(triangle.long[-1]), start[first]
    for index in range(count + 1):
        t = signed(triangle.long[index]) if index < count else size
        if t >= first:
            for e in range(done, start[t]):
                x[row[e]] -= multiple[e] * x[column[e]]
            if t < size:
                x[t] -= _row_times(triangle, t, x)
                done = start[t + 1]


@hot
def _row_times(triangle: Triangle, t: int, x: Floats) -> float:
    column, multiple, first = triangle.column, triangle.multiple, signed(triangle.start[t])
    last = signed(triangle.start[t + 1]) if multiple[first] else first  # or else the row is retired
    whole, products = last - (last - first) % WIDTH, spread(0.0)
    for e in range(first, whole, WIDTH):
        products = products + gathered(x, column, e) * load(multiple, e)
    total = summed(products)
    for e in range(whole, last):
        short_loop()
        total += multiple[e] * x[column[e]]
    return total


@kernel
def _flat_up(triangle: Triangle, size: int, x: Floats) -> None:
    start, row, column, multiple = triangle.start, triangle.row, triangle.column, triangle.multiple
    done = signed(start[size])
    for index in range(signed(triangle.long[-1]) - 1, -2, -1):
        t = signed(triangle.long[index]) if index >= 0 else -1
        if t < size:
            for back in range(done - signed(start[t + 1])):
                e = unsigned(done - 1 - back)
                x[column[e]] -= multiple[e] * x[row[e]]
            if t >= 0:
                value, done = x[t], signed(start[t])
                for e in range(start[t], start[t + 1] if value and multiple[done] else start[t]):
                    x[column[e]] -= multiple[e] * value


@hot
def _seems_dense(x: Floats, last: int, size: int, count: int, drop: float) -> bool:
    """Whether a result is dense, of which `count` entries have been taken, and the rest are up to `last`."""
    for t in range(0, last + 1, _SAMPLED):
        short_loop()
        count += _SAMPLED * (abs(x[unsigned(t)]) > drop)
    return _DENSE * count > size


@kernel
def _leave_dense(work: Sweeps, out: SparseVector, count: int) -> None:
    for index in range(count):
        work.x[out.position[index]] = out.value[index]
    for word in range(len(work.marks)):
        work.marks[word] = 0
    out.length[0] = -1


@kernel
def _gather(work: Sweeps, first: int, last: int, out: SparseVector, count: int, drop: float) -> None:
    x, marks, position, value = work.x, work.marks, out.position, out.value
    for t in range(first, last):
        entry, x[unsigned(t)] = x[unsigned(t)], 0.0
        position[unsigned(count)], value[unsigned(count)] = t, entry
        count += abs(entry) > drop
    for word in range(len(marks)):
        marks[word] = 0
    out.length[0] = count


@kernel
def solve_dense(lu: UpdatedLu, x: Floats, is_transposed: bool, vector: Floats, slot: Indices) -> None:
    """Solve with B or Bᵀ in place. Column j's entry of the vector is at slot[j]. `x` is left zero."""
    size = lu.size[0]
    for j in range(len(lu.of_row)):
        short_loop()
        x[lu.of_column[j] if is_transposed else lu.of_row[j]] = vector[slot[j] if is_transposed else j]
    _flat_down(lu.upper if is_transposed else lu.lower, 0, size, x)
    for t in range(size):
        x[t] *= lu.inverse_pivot[t]
    _flat_up(lu.lower if is_transposed else lu.upper, size, x)
    for j in range(len(lu.of_row)):
        short_loop()
        vector[j if is_transposed else slot[j]] = x[lu.of_row[j] if is_transposed else lu.of_column[j]]
    fill(x, 0.0, size)
