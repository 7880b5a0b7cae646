"""Scenarios held as changes to a model's numbers, and the rules that those changes must obey.

Every table and every `vary` comes to `Scenarios`, from which a `Feed` makes the solver's batches.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpcore.core.arrays import Floats, Ints, Mask, ranges
from lpcore.core.errors import InputError
from lpcore.core.parametric import parameters_of
from lpcore.core.problem import Problem, floors, right_hand_sides
from lpcore.core.scenarios import Cells, Change
from lpcore.jit import kernel

from .headers import LABEL, PARAM, SENSE, Headers

OTHER_SENSE = {"min": "max", "max": "min"}
_WHOLES = {"lower": "fix", "upper": "fix", "row_lower": "rhs", "row_upper": "rhs"}


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Some scenarios. `columns` has the label of each, and its sense and carried columns if there are any."""

    columns: pa.RecordBatch
    cells: Cells

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def labels(self) -> pa.StringArray:
        return self.columns[LABEL]

    @staticmethod
    def joined(parts: Sequence["Scenarios"]) -> "Scenarios":
        if len(parts) == 1:
            return parts[0]
        cells = joined_cells([part.cells for part in parts])
        return Scenarios(pa.concat_batches([part.columns for part in parts]), cells)

    def slice(self, start: int, stop: int) -> "Scenarios":
        cells = sliced_cells(self.cells, start, stop)
        return Scenarios(self.columns.slice(start, len(cells.starts) - 1), cells)

    def slices(self, size: int) -> Iterator["Scenarios"]:
        return (self.slice(start, start + size) for start in range(0, len(self), size))

    def take(self, rows: Ints) -> "Scenarios":
        first, last = self.cells.starts[rows], self.cells.starts[rows + 1]
        own = ranges(first, last)
        cells = Cells(starts_of(last - first), self.cells.change[own], self.cells.value[own])
        return Scenarios(self.columns.take(rows), cells)

    def reversing(self, sense: str) -> Mask:
        """Which of them optimise the other way than a model with this sense."""
        if SENSE not in self.columns.schema.names:
            return np.zeros(len(self), bool)
        return np.asarray(pc.equal(self.columns[SENSE], OTHER_SENSE[sense]).fill_null(False))


def numbered(numbers: np.ndarray) -> pa.StringArray:
    """The labels of scenarios that are known by their numbers."""
    return pa.array(numbers).cast(pa.string())


def starts_of(counts: Ints) -> Ints:
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def joined_cells(parts: Sequence[Cells]) -> Cells:
    if len(parts) == 1:
        return parts[0]
    starts, change, value = zip(*parts, strict=True)
    counts = np.concatenate([np.diff(each) for each in starts])
    return Cells(starts_of(counts), np.concatenate(change), np.concatenate(value))


def sliced_cells(cells: Cells, start: int, stop: int) -> Cells:
    starts = cells.starts[start : stop + 1]
    own = slice(starts[0], starts[-1])
    return Cells(starts - starts[0], cells.change[own], cells.value[own])


def by_column(cells: Cells, changes: int) -> Floats:
    """The cells as a matrix of changes × scenarios, with NaN for an empty one."""
    shape = changes, len(cells.starts) - 1
    matrix = np.empty(shape) if len(cells.value) == changes * shape[1] else np.full(shape, np.nan)
    _scatter(*cells, matrix)
    return matrix


def owners(cells: Cells) -> Ints:
    """The scenario of each cell."""
    return np.repeat(np.arange(len(cells.starts) - 1), np.diff(cells.starts))


def stacked(columns: Sequence[pa.Array | pa.ChunkedArray], rows: int) -> Floats:
    """Columns of doubles as columns × rows, with NaN for null. One call converts thousands of them."""
    chunks = [chunk for column in columns for chunk in getattr(column, "chunks", (column,))]
    numbers = pa.chunked_array(chunks, pa.float64()).to_numpy()
    return np.require(numbers, requirements="W").reshape(len(columns), rows)


def cells_of(by_column: Floats) -> Cells:
    """The cells of changes × scenarios that are not NaN."""
    counts = np.zeros(by_column.shape[1], np.int64)
    _count(by_column, counts)
    starts = starts_of(counts)
    cells = Cells(starts, np.empty(starts[-1], np.int64), np.empty(starts[-1]))
    _gather(by_column, starts[:-1].copy(), cells.change, cells.value)
    return cells


_STRIP = 32  # scenarios transposed at a time, so that both sides stay in the processor's cache


@kernel
def _count(by_column: Floats, counts: Ints) -> None:
    for j in range(by_column.shape[0]):
        for k in range(by_column.shape[1]):
            counts[k] += by_column[j, k] == by_column[j, k]


@kernel
def _gather(by_column: Floats, ends: Ints, change: Ints, value: Floats) -> None:
    for first in range(0, len(ends), _STRIP):
        for j in range(by_column.shape[0]):
            for k in range(first, min(first + _STRIP, len(ends))):
                if not np.isnan(by_column[j, k]):
                    change[ends[k]], value[ends[k]] = j, by_column[j, k]
                    ends[k] += 1


@kernel
def _scatter(starts: Ints, change: Ints, value: Floats, by_column: Floats) -> None:
    for first in range(0, len(starts) - 1, _STRIP):
        last, most = min(first + _STRIP, len(starts) - 1), starts[first + 1] - starts[first]
        for k in range(first, last):
            most = max(most, starts[k + 1] - starts[k])
        for place in range(most):
            for k in range(first, last):
                cell = starts[k] + place
                if cell < starts[k + 1]:
                    by_column[change[cell], k] = value[cell]


def _why_not_infinite(problem: Problem, change: Change, value: float) -> str | None:
    """What is wrong with this infinite value, if anything."""
    if change.kind == PARAM:
        return None  # what it feeds decides
    if change.kind != "rhs":
        is_open_end = value == {"lower": -np.inf, "upper": np.inf}.get(change.kind.removeprefix("row_"))
        return None if is_open_end else "is infinite, as only an open bound or a right-hand side may be"
    low, high = problem.row_lower[change.row], problem.row_upper[change.row]
    if low == high:
        return "is infinite, which switches an inequality off, but the row is an equality"
    if value < 0 and np.isinf(low) and not floors(problem)[change.row]:
        return "is -inf, which no point can be below; inf switches the row off"
    return None


def misplaced_infinity(
    problem: Problem, changes: Sequence[Change], change: Ints, value: Floats
) -> tuple[int, str] | None:
    """The first cell that is infinite where it may not be, and the cause."""
    infinite = np.flatnonzero(np.isinf(value))
    _, firsts = np.unique(2 * change[infinite] + (value[infinite] > 0), return_index=True)
    for cell in np.sort(infinite[firsts]).tolist():
        if cause := _why_not_infinite(problem, changes[change[cell]], value[cell]):
            return cell, cause
    return None


class Overlaps:
    """Finds scenarios that set a limit twice: `fix:x` sets the same numbers as `lower:x` and `upper:x`.

    `pairs` has the places of each such part and its whole.
    """

    def __init__(self, changes: Sequence[Change]) -> None:
        wholes = {change: n for n, change in enumerate(changes) if change.kind in _WHOLES.values()}
        keys = (Change(_WHOLES.get(each.kind, ""), *each[1:]) for each in changes)
        self._whole_of = np.array([wholes.get(key, -1) for key in keys] if wholes else [], np.int64)
        self.pairs = [(n, int(self._whole_of[n])) for n in np.flatnonzero(self._whole_of >= 0).tolist()]

    def first(self, cells: Cells) -> tuple[int, int] | None:
        """The cell of a part, and that of its whole in the same scenario."""
        if not self.pairs:
            return None
        offset = owners(cells) * len(self._whole_of)
        parts = np.flatnonzero(self._whole_of[cells.change] >= 0)
        present, rivals = offset + cells.change, offset[parts] + self._whole_of[cells.change[parts]]
        for clash in np.flatnonzero(np.isin(rivals, present))[:1]:
            return int(parts[clash]), int(np.argmax(present == rivals[clash]))
        return None


def own_values(problem: Problem, changes: list[Change]) -> Floats:
    """The model's own numbers, for changes of one kind; NaN where it has none."""
    kind, (rows, columns) = changes[0].kind, np.array([change[1:] for change in changes]).T
    if kind == "rhs":
        return right_hand_sides(problem)[rows]
    if kind == PARAM:
        elements = map(parameters_of(problem).elements.__getitem__, columns)
        return np.array([np.nan if each.is_required else each.value for each in elements])
    if kind == "coef":
        return problem.A[rows, columns]
    if kind == "fix":
        return np.where(problem.lower[columns] == problem.upper[columns], problem.lower[columns], np.nan)
    return getattr(problem, "c" if kind == "cost" else kind)[columns]


def base_values(names: Headers, changes: list[Change]) -> Floats:
    """The same, for changes that must each have a finite one."""
    base, kind = own_values(names.problem, changes), changes[0].kind
    for n in np.flatnonzero(~np.isfinite(base))[:1]:
        lacks = {"fix": "does not fix that variable", PARAM: "gives it no value"}
        lack = lacks.get(kind, "has no such limit")
        raise InputError(f"{names.spelling(changes[n])!r} has no base, since the model {lack}")
    return base
