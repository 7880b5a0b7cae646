"""Turns a scenario table's cells into a `Batch`. A scenario is a model with some of its numbers replaced."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpcore.jit import kernel

from .arrays import Floats, Ints, floats
from .batch import Batch, batch_of, sparse_layout
from .cache import cached
from .chains import chains_of
from .edits import FIELDS, Edits, offsets
from .model import Models
from .problem import NO_LIMIT, Problem, floors
from .sizes import DENSE_SHARE, suits_dense_warm_start

_FIELDS_OF_VARIABLES = {"cost": ["c"], "lower": ["lower"], "upper": ["upper"], "fix": ["lower", "upper"]}
_SAMPLE = 511


class Change(NamedTuple):
    """What a cell of a scenario table replaces; an index that does not apply is -1.

    `fix` sets both bounds. `rhs` sets the upper end of a ranged row, which keeps its width, and an infinite
    one switches the row off. Only parameters set one end of a ranged row, or the objective's constant.
    """

    kind: str  # rhs, cost, lower, upper, fix or coef; row_lower, row_upper or constant
    row: int = -1
    column: int = -1


class Cells(NamedTuple):
    """The non-empty cells of a table. Scenario k has those from starts[k] up to starts[k + 1].

    They may come in any order within a scenario, but no two of them may set the same number.
    """

    starts: Ints
    change: Ints  # a place in the list of changes
    value: Floats

    @classmethod
    def from_wide(cls, table: Floats) -> "Cells":
        """From a row per scenario and a column per change, with NaN for an empty cell."""
        filled = ~np.isnan(table)
        starts = np.append(0, np.cumsum(filled.sum(axis=1)))
        return cls(starts, np.nonzero(filled)[1], table[filled])


class _Plan(NamedTuple):
    """How a table's cells become edits. A change sets one number, or two."""

    unedited: Models  # the base model, with an entry for each coefficient that may change
    place: Ints  # changes × 2: among its numbers, or -1
    offset: Floats  # changes × 2: added to the cell
    off: Floats  # changes × 2: what an infinite cell sets; NaN for the cell itself
    constant: int  # the change that sets the objective's constant, or -1


def scenario_batch(base: Problem, changes: Sequence[Change], cells: Cells) -> Batch:
    """A member for each scenario, held as edits. What follows from `changes` is kept for the next call."""
    plain = batch_of(base)
    plan = plan_for(plain.owner, tuple(changes))
    starts, change = (np.require(part, np.int64, ("C", "A", "W")) for part in cells[:2])
    cells = Cells(starts, change, floats("cells", cells.value))
    room = 2 * int(cells.starts[-1] - cells.starts[0]) + 1
    starts, place, value = np.zeros(len(cells.starts), np.int64), np.empty(room, np.uint32), np.empty(room)
    _write_edits(cells, plan.place, plan.offset, plan.off, Edits(starts, place, value))
    edits = Edits(starts, place[: starts[-1]], value[: starts[-1]])
    size, constants = len(starts) - 1, None
    if plan.constant >= 0:
        constants, own = np.full(size, base.constant), np.flatnonzero(cells.change == plan.constant)
        constants[np.searchsorted(cells.starts, own, "right") - 1] = cells.value[own]
    return replace(plain, unedited=plan.unedited, size=size, scenarios=True, edits=edits, constants=constants)


def chained(parts: Iterable[tuple[Ints, Batch]], first_row: int, lead: int) -> Iterator[tuple[Ints, Batch]]:
    """Give batches their chains. Each comes with its members' rows, counted from a table's `first_row`.

    The first `lead` rows only lead up to the others. They are left out, and the rest are counted from 0.
    """
    for rows, batch in parts:
        if len(own := np.flatnonzero(rows >= lead)):
            if batch.base is not None and not suits_quick_start(batch.base):
                batch = replace(batch, chains=chains_of(batch.unedited, batch.edits, first_row + rows))
            yield rows[own] - lead, batch.take(own)


def suits_quick_start(base: Problem) -> bool:
    """Whether a model's scenarios are for the quick simplex, and not for the sparse one."""
    boxed = np.count_nonzero((base.lower > -np.inf) & (base.upper < np.inf))
    return suits_dense_warm_start(base.rows, base.columns, base.A.nnz, int(boxed))


def median_member(batch: Batch) -> Problem:
    """For members that share A: the problem in which each cost and limit is the median of a sample's."""
    count = min((batch.size - 1) | 1, _SAMPLE)  # odd, so that no two numbers are averaged
    sample = batch.take(np.arange(count) * batch.size // count).models
    arrays = {name: getattr(sample, name) for name in FIELDS if name != "values"}
    return batch.with_vectors(
        **{name: np.sort(a, axis=0)[len(a) // 2] for name, a in arrays.items()}
    ).problem(0)


@kernel
def _write_edits(cells: Cells, place: Ints, offset: Floats, off: Floats, edits: Edits) -> None:
    count = 0
    for k in range(len(cells.starts) - 1):
        for cell in range(cells.starts[k], cells.starts[k + 1]):
            change, value = cells.change[cell], cells.value[cell]
            for side in range(2):
                is_off = abs(value) == np.inf and off[change, side] == off[change, side]
                edits.place[count] = max(place[change, side], 0)
                edits.value[count] = off[change, side] if is_off else value + offset[change, side]
                count += place[change, side] >= 0
        edits.starts[k + 1] = count


@cached
def plan_for(base: Problem, changes: tuple[Change, ...]) -> _Plan:
    kinds = np.array([change.kind for change in changes], dtype=str)
    rows, columns = np.array([change[1:] for change in changes], dtype=np.int64).reshape(-1, 2).T
    is_coefficient, is_side = kinds == "coef", kinds == "rhs"
    unedited, entries = _with_entries(base, rows[is_coefficient], columns[is_coefficient])
    first = offsets(unedited)
    place, offset = np.full((len(changes), 2), -1), np.zeros((len(changes), 2))
    place[is_coefficient, 0] = first["values"] + entries
    for kind, fields in _FIELDS_OF_VARIABLES.items():
        for side, field in enumerate(fields):
            place[kinds == kind, side] = first[field] + columns[kinds == kind]

    for field in ("row_lower", "row_upper"):
        place[kinds == field, 0] = first[field] + rows[kinds == field]

    rows = rows[is_side]
    low, high = base.row_lower[rows], base.row_upper[rows]
    has_high = ~floors(base)[rows]
    has_low = ~has_high | (low > -NO_LIMIT)
    place[is_side, 0] = np.where(has_low, first["row_lower"] + rows, -1)
    place[is_side, 1] = np.where(has_high, first["row_upper"] + rows, -1)
    offset[is_side, 0] = np.where(has_low & has_high, low - high, 0.0)
    off = np.where(is_side[:, None], [-np.inf, np.inf], np.nan)
    return _Plan(unedited, place, offset, off, next(iter(np.flatnonzero(kinds == "constant").tolist()), -1))


def _with_entries(base: Problem, rows: Ints, columns: Ints) -> tuple[Models, Ints]:
    """The model with a place in its `values` for each of these coefficients, and those places.

    For the sparse simplex, even a small matrix is laid out sparsely, or its check would outlast its solve.
    """
    models, (m, n) = batch_of(base).models, base.A.shape
    wanted = rows * n + columns
    if models.dense and not suits_quick_start(base) and base.A.nnz < DENSE_SHARE * m * n:
        models = models._replace(**sparse_layout(base.A.data[None], base.A.indptr, base.A.indices))
    if models.dense or not len(wanted):
        return models, wanted
    entries = np.repeat(np.arange(m), np.diff(models.indptr)) * n + models.indices
    pattern = np.union1d(entries, wanted)
    values = np.zeros((1, len(pattern)))
    values[0, np.searchsorted(pattern, entries)] = models.values[0]
    layout = sparse_layout(values, np.searchsorted(pattern, np.arange(m + 1) * n), pattern % n)
    return models._replace(**layout), np.searchsorted(pattern, wanted)
