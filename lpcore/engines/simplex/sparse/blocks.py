"""Sparse vectors for the sparse simplex's tableau, each stored as its non-zero blocks of four entries.

A block costs one SIMD operation, so the same loops suit a line with three entries and a dense one.
"""

from typing import NamedTuple

import numpy as np

from lpcore.core.arrays import Codes, Floats, Indices, reserved, signed, unsigned
from lpcore.jit import hot, kernel
from lpcore.jit.simd import MARKS, WIDTH, bits, load, lowest_bit, marked, spread, store, summed, where

GROUP = 8 * WIDTH  # entries, whose figures for pricing and traces are kept together


class BlockLines(NamedTuple):
    """Rows or columns of the tableau. Line k has the blocks first[k] … last[k] − 1. Block 0 means none."""

    first: Indices
    last: Indices
    place: Indices  # by block: that of its first entry in the line
    entries: Floats


class Accumulator(NamedTuple):
    """A dense vector in which lines are added up, with marks on the blocks in use. Zero between uses."""

    entries: Floats
    touched: Codes  # by block
    scores: Floats  # by group: its best score in pricing, or infinity if a sum has touched it since
    violations: Floats  # likewise, its worst one for a trace,
    gains: Floats  # and with that, its part of the objective


def new_lines(count: int, blocks: int) -> BlockLines:
    first, last = np.zeros((2, count), np.uint32)
    return BlockLines(first, last, reserved(blocks, np.uint32), aligned(WIDTH * blocks))


def new_accumulator(length: int) -> Accumulator:
    """One with a spare group at its end, which takes what belongs nowhere."""
    groups = (length + WIDTH * MARKS) // GROUP + 2
    touched = np.zeros(groups * GROUP // WIDTH, np.uint8)
    return Accumulator(aligned(GROUP * groups), touched, *np.zeros((3, groups)))


def aligned(length: int) -> Floats:
    """An array of zeros in which no block straddles two cache lines."""
    room = reserved(length + WIDTH)
    return room[-room.ctypes.data // room.itemsize % WIDTH :][:length]


@hot
def add_line(total: Accumulator, factor: float, lines: BlockLines, k: int) -> None:
    sums, touched, place, entries = total.entries, total.touched, lines.place, lines.entries
    for b in range(lines.first[k], lines.last[k]):
        j = place[b]
        store(sums, signed(j), load(sums, signed(j)) + factor * load(entries, WIDTH * signed(b)))
        touched[j // WIDTH] = 1


@hot
def add_at(total: Accumulator, j: int, length: int, value: float, turn: int) -> None:
    """Add to entry j. Beyond `length`, spare entries take turns, so that no sum waits for the last."""
    place = unsigned(signed(j) if j < length else len(total.entries) - 1 - (signed(turn) & GROUP - 1))
    total.entries[place] += value
    total.touched[place // unsigned(WIDTH)] = 1


@hot
def touch_all(total: Accumulator, length: int) -> None:
    touched = total.touched
    for block in range(length // WIDTH):
        touched[block] = 1


@hot
def add_masked_line(total: Accumulator, factor: float, lines: BlockLines, k: int, mask: Floats) -> None:
    sums, touched, place, entries = total.entries, total.touched, lines.place, lines.entries
    for b in range(lines.first[k], lines.last[k]):
        j = signed(place[b])
        store(sums, j, load(sums, j) + factor * load(mask, j) * load(entries, WIDTH * signed(b)))
        touched[j // WIDTH] = 1


@kernel
def add_to(vector: Floats, factor: float, lines: BlockLines, k: int) -> None:
    place, entries = lines.place, lines.entries
    for b in range(lines.first[k], lines.last[k]):
        j = signed(place[b])
        store(vector, j, load(vector, j) + factor * load(entries, WIDTH * signed(b)))


@hot
def take_sum(lines: BlockLines, k: int, total: Accumulator, length: int, drop: float) -> float:
    """Move a sum's entries above `drop` to line k, from its first block on. Return their squared length."""
    sums, touched, scores, violations = total.entries, total.touched, total.scores, total.violations
    place, entries, last, squares = lines.place, lines.entries, signed(lines.first[k]), spread(0.0)
    for first in range(0, length // WIDTH + 1, MARKS):
        marks = marked(touched, first)
        while marks:
            b, marks = first + lowest_bit(marks), marks & marks - 1
            block, group = load(sums, WIDTH * b), unsigned(b) // unsigned(GROUP // WIDTH)
            counts = abs(block) > drop
            store(sums, WIDTH * b, spread(0.0))
            store(entries, WIDTH * last, where(counts, block, spread(0.0)))
            place[unsigned(last)], squares = WIDTH * b, squares + block * block
            touched[unsigned(b)], scores[group], violations[group] = 0, np.inf, np.inf
            last += bits(counts) != 0
    lines.last[k] = last
    return summed(squares)


@kernel
def take_vector(lines: BlockLines, k: int, vector: Floats, length: int, drop: float) -> None:
    """Copy a vector's entries above `drop` to line k, from its first block on."""
    place, entries, last = lines.place, lines.entries, signed(lines.first[k])
    for j in range(0, length, WIDTH):
        counts = abs(load(vector, j)) > drop
        store(entries, WIDTH * last, where(counts, load(vector, j), spread(0.0)))
        place[unsigned(last)] = j
        last += bits(counts) != 0
    lines.last[k] = last


@kernel
def find_entry(lines: BlockLines, k: int, j: int) -> int:
    """Where in `entries` line k has its entry j, or -1."""
    low, high = signed(lines.first[k]), signed(lines.last[k])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if lines.place[middle] <= j else (low, middle)
    return WIDTH * low + j % WIDTH if low < high and lines.place[low] == j - j % WIDTH else -1
