"""The work behind `solve_scenarios`: a table of scenarios in, a table of answers out, and no folder."""

import threading
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate

import numpy as np
import pyarrow as pa

from lpcore.api.solving import warn_of_round_off
from lpcore.core.arrays import Floats, Ints, Mask
from lpcore.core.chains import CHAIN_ROWS
from lpcore.core.declaration import Method
from lpcore.core.parametric import is_auxiliary
from lpcore.core.problem import Problem
from lpcore.core.request import Request
from lpcore.core.scenarios import chained
from lpcore.jit import work_clock
from lpcore.runner.run import run_batch

from .execute.blas import one_blas_thread
from .execute.pace import TIME_BOX, Pace, worth_sharing
from .execute.rows import outcome_columns
from .job.keep import Keep
from .plan.sources import size_of
from .scenarios.changes import Scenarios
from .scenarios.headers import LABEL
from .scenarios.parameter_feed import Feed
from .scenarios.table import ScenarioTable

_SLICE_NUMBERS = 1 << 20  # in a slice's answers
_SLICE_MEMBERS = 1 << 14
_SLICES_PER_WORKER = 4
_HELD_CELLS = 1 << 20


class _Entries:
    """The chosen entries of one vector of every answer, or all if None. Each slice fills its own part."""

    def __init__(self, prefix: str, names: tuple[str, ...], chosen: Ints | None, count: int) -> None:
        if chosen is None and any(map(is_auxiliary, names)):
            chosen = np.flatnonzero([not is_auxiliary(name) for name in names])
        self._chosen = slice(None) if chosen is None else chosen
        self._names = [
            f"{prefix}{name}" for name in (names if chosen is None else [names[n] for n in chosen])
        ]
        self._by_column, self._present = np.empty((len(self._names), count)), np.zeros(count, bool)

    def put(self, rows: Ints, vectors: Floats, present: Mask) -> None:
        own = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
        self._by_column[:, own], self._present[own] = vectors[:, self._chosen].T, present

    def columns(self) -> dict[str, pa.Array]:
        """A column for each entry. They share one mask, and copy nothing."""
        mask = None if self._present.all() else pa.py_buffer(np.packbits(self._present, bitorder="little"))
        return {
            name: pa.Array.from_buffers(pa.float64(), len(column), [mask, pa.py_buffer(column)])
            for name, column in zip(self._names, self._by_column, strict=True)
        }


def solve_table(
    problem: Problem, table: ScenarioTable, method: Method, request: Request, keep: Keep, workers: int | None
) -> pa.Table:
    from dask.system import CPU_COUNT

    from .execute.threads import on_threads

    feed, workers = Feed(problem, table.changes), workers or CPU_COUNT
    given, rounds = _checked(table, feed)
    count, (variables, constraints) = len(given), keep.positions(problem)
    sums = _Entries("", tuple(keep.summed(problem.variables, np.zeros((0, problem.columns)))), None, count)
    x = _Entries("x:", problem.variables, None if keep.x else variables, count)
    duals = _Entries("dual:", problem.constraints, None if keep.duals else constraints, count)

    warnings: dict[int, str | None] = {}  # by first row

    held: dict[int, Scenarios] = {}  # the present round's blocks, by first row

    def solve(first: int, count: int) -> pa.Table:
        parts, order, top = [], [], max(row for row in held if row <= first)
        head = max(top, first - first % CHAIN_ROWS)
        scenarios = held[top].slice(head - top, first + count - top)
        for rows, batch in chained(feed.batches(scenarios), head, first - head):
            outcomes = run_batch(batch, method, request)
            warnings[first] = warnings.get(first) or outcomes.warning
            x.put(first + rows, outcomes.answers.claims.x, outcomes.has_x)
            duals.put(first + rows, outcomes.answers.claims.duals, outcomes.has_duals)
            if totals := keep.summed(problem.variables, outcomes.answers.claims.x):
                sums.put(first + rows, np.column_stack([*totals.values()]), outcomes.has_x)
            parts.append(
                pa.table({name: _plain(column) for name, column in outcome_columns(outcomes).items()})
            )
            order.append(rows)
        return (
            parts[0] if len(parts) == 1 else pa.concat_tables(parts).take(np.argsort(np.concatenate(order)))
        )

    tables: dict[int, pa.Table] = {}  # by first row
    pace, stopping = Pace(method, dict(request.params), size_of(problem)), threading.Event()

    def step(piece: tuple[int, Scenarios]) -> Callable[[int], list[tuple[int, Scenarios]]]:
        (first, scenarios), done, started = piece, 0, work_clock()
        while done < len(scenarios) and not (stopping.is_set() or work_clock() - started > TIME_BOX):
            portion, before = scenarios.slice(done, done + pace.runs), work_clock()
            tables[first + done] = solve(first + done, len(portion))
            pace.note(len(portion), work_clock() - before)
            done += len(portion)
        left, seconds = len(scenarios) - done, work_clock() - started

        def rest(most: int) -> list[tuple[int, Scenarios]]:
            size = max(1, -(-left // worth_sharing(left, done, seconds, most)))
            return [(first + n, scenarios.slice(n, n + size)) for n in range(done, len(scenarios), size)]

        return rest

    numbers = (
        problem.rows + problem.columns + problem.A.nnz * any(each.kind == "coef" for each in feed.changes)
    )
    share = count if workers == 1 else -(-count // (_SLICES_PER_WORKER * workers))
    size = max(1, min(share, _SLICE_NUMBERS // numbers, _SLICE_MEMBERS))
    passed = 0
    with one_blas_thread():
        for blocks in rounds:
            held = dict(zip(accumulate(map(len, blocks), initial=passed), blocks, strict=False))
            pieces = [piece for block in blocks for piece in block.slices(size)]
            *firsts, passed = accumulate(map(len, pieces), initial=passed)
            on_threads(step, zip(firsts, pieces, strict=True), workers, stopping)
    warn_of_round_off(next(filter(None, map(warnings.get, sorted(warnings))), None))
    answers = pa.concat_tables(tables[first] for first in sorted(tables))

    columns = {LABEL: given[LABEL]} | dict(zip(answers.column_names, answers.columns, strict=True))
    for name in given.column_names[1:]:
        free = name
        while free in columns or (free != name and free in given.column_names):
            free += "_1"
        columns[free] = given[name]
    return pa.table(columns | x.columns() | duals.columns() | sums.columns())


def _checked(table: ScenarioTable, feed: Feed) -> tuple[pa.Table, Iterable[list[Scenarios]]]:
    """Check the whole table. Return its labels and other columns, and its blocks, a round at a time.

    Patterns may stand for more cells than fit in memory, so a large table of them is read twice.
    """
    feed.require_whole()
    columns, held, cells = [], list[Scenarios](), 0
    for block in table.blocks():
        feed.check(block)
        columns.append(block.columns)
        cells += len(block.cells.value) * table.has_patterns
        if cells <= _HELD_CELLS:
            held.append(block)
    rounds = [held] if cells <= _HELD_CELLS else _in_rounds(table.blocks_again())
    return pa.Table.from_batches(columns), rounds


def _in_rounds(blocks: Iterator[Scenarios]) -> Iterator[list[Scenarios]]:
    held: list[Scenarios] = []
    for block in blocks:
        held.append(block)
        if sum(len(each.cells.value) for each in held) > _HELD_CELLS:
            yield held
            held = []
    yield held


def _plain(column: pa.Array) -> pa.Array:
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
