"""The non-basic columns, laid out so that their products with a dense row of B⁻¹ are quick to take.

A *slice* is a block of four columns, interleaved and padded with zeros to the length of the longest. It is
made when it is first needed, and forgotten when one of its columns is exchanged.
"""

from typing import NamedTuple

import numpy as np

from lpcore.core.arrays import Floats, Indices, reserved, signed, unsigned
from lpcore.jit import kernel
from lpcore.jit.simd import WIDTH, load, short_loop, spread, store
from lpcore.linalg.lu import CscMatrix
from lpcore.linalg.vectors import gathered


class Slices(NamedTuple):
    first: Indices  # by block: where its entries begin; and last, where the free room does
    last: Indices  # by block; 0 if it has no slice
    position: Indices  # by entry: of its row, in the factors
    value: Floats


def new_slices(matrix: CscMatrix, columns: int) -> Slices:
    first, last = np.zeros((2, columns // WIDTH + 1), np.uint32)
    room = WIDTH * (len(matrix.row) + 1)
    return Slices(first, last, reserved(room, np.uint32), reserved(room))


@kernel
def forget_slices(slices: Slices) -> None:
    for block in range(len(slices.last)):
        slices.last[block] = 0
    slices.first[-1] = WIDTH


@kernel
def write_row(
    slices: Slices, matrix: CscMatrix, nonbasic: Indices, of_row: Indices, y: Floats, row: Floats
) -> None:
    """Write −yᵀN, for as many columns as `row` has. `y` is by position, and `of_row` gives each row's."""
    first, last, position, value = slices.first, slices.last, slices.position, slices.value
    for block in range(len(row) // WIDTH):
        if not last[block]:
            _make_slice(slices, matrix, nonbasic, of_row, block)
        products = spread(0.0)
        for e in range(signed(first[block]), signed(last[block]), WIDTH):
            products = products - gathered(y, position, e) * load(value, e)
        store(row, WIDTH * block, products)


@kernel
def _make_slice(slices: Slices, matrix: CscMatrix, nonbasic: Indices, of_row: Indices, block: int) -> None:
    start, depth = matrix.start, 0
    for v in nonbasic[WIDTH * block : WIDTH * block + WIDTH]:
        depth = max(depth, signed(start[v + 1]) - signed(start[v]))
    if slices.first[-1] + WIDTH * depth > len(slices.value):
        forget_slices(slices)
    first = slices.first[block] = signed(slices.first[-1])
    slices.last[block] = slices.first[-1] = first + WIDTH * depth
    for lane in range(WIDTH):
        v = nonbasic[WIDTH * block + lane]
        for k in range(depth):
            short_loop()
            entry, e = signed(start[v]) + k, unsigned(first + WIDTH * k + lane)
            is_there = entry < start[v + 1]
            slices.position[e] = of_row[matrix.row[entry]] if is_there else 0
            slices.value[e] = matrix.value[entry] if is_there else 0.0
