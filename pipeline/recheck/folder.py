"""Reads a results folder's current runs and their problems for `lpsweep verify`, and counts which hold."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..analysis.contents import IDENTIFYING
from ..analysis.database import Database, doubled_runs
from ..analysis.problems import StoredProblems
from ..analysis.sql import literal, scalar
from ..job.keep import Keep
from ..store.folder import Folder
from .checks import Rules
from .kept import check_kept, check_sums
from .model import Reading
from .verdict import WITHOUT_ROUND_OFF, Readings, RunRow, Wrong, check_answer

_VECTORS = ("x", "duals", "ray")
_FIGURES = ("status", "objective", "reference_objective", "gap", "violation")
_BLOCK_NUMBERS, _BLOCK_RUNS = 1 << 22, 1 << 14  # that are read at once
_RULES = {"0.1.0": Rules.OF_0_1, "0.2.0": Rules.OF_0_2}
_BY_RUN = {  # the other tables that are checked, with one row for each run
    "kept": "SELECT DISTINCT ON (run_id) run_id, entries AS kept FROM kept AS entries",
    "sums": "SELECT run_id, list(DISTINCT {name: name, value: value}) AS sums FROM sums GROUP BY run_id",
}


class NamedRun(NamedTuple):
    """A run that is listed, and why."""

    run_id: str
    problem: str
    scenario: str | None
    method: str
    status: str
    reason: str

    @classmethod
    def of(cls, row: dict[str, Any], reason: str) -> "NamedRun":
        return cls._make([*(row[name] for name in cls._fields[:-1]), reason])


@dataclass
class Tally:
    """Counts of runs: `chosen` of the `current` runs are checked; `stored` counts replaced ones too."""

    stored: int
    current: int
    chosen: int
    hold: int = 0
    claim_nothing: int = 0
    partly: Counter[str] = field(default_factory=Counter)  # by the reason
    without_round_off: list[NamedRun] = field(default_factory=list)
    failures: list[NamedRun] = field(default_factory=list)
    doubled: list[NamedRun] = field(default_factory=list)  # of all runs, chosen or not

    @property
    def checked(self) -> int:
        return (
            self.hold
            + self.claim_nothing
            + self.partly.total()
            + len(self.without_round_off)
            + len(self.failures)
        )


def recheck(folder: Folder, database: Database, sample: int | None, show: Callable[[Tally], None]) -> Tally:
    """Check the current runs, or the `sample` with the lowest ids: a fair sample, since ids are hashes."""
    stored = scalar(database, "SELECT count(*) FROM runs")
    [(current, width)] = database.sql('SELECT count(*), max(rows + "columns") FROM current_runs').fetchall()
    tally, chosen = Tally(stored, current, min(current, sample or current)), "true"
    if tally.chosen < current:
        lowest = f"SELECT run_id FROM current_runs ORDER BY run_id LIMIT {tally.chosen}"
        last = scalar(database, f"SELECT max(run_id) FROM ({lowest})")
        chosen = f"run_id <= {literal(last)}"
    columns = ", ".join(("run_id", "method", "params", *IDENTIFYING, *_FIGURES, *_VECTORS))
    tally.doubled = _doubled(database) if doubled_runs(database, folder) else []
    joins = " ".join(f"LEFT JOIN ({rows}) USING (run_id)" for rows in _BY_RUN.values())
    runs = database.sql(f"SELECT {columns}, {', '.join(_BY_RUN)} FROM current_runs {joins} WHERE {chosen}")
    checker = _RunChecker(folder, tally)
    for block in runs.to_arrow_reader(int(np.clip(_BLOCK_NUMBERS // (width or 1), 1, _BLOCK_RUNS))):
        for _ in checker.steps(block):
            show(tally)
    return tally


def _doubled(database: Database) -> list[NamedRun]:
    """The runs that are stored more than once."""
    rows = database.sql("""
        SELECT run_id, min(problem), min(scenario), min(method), min(status),
            'it is stored ' || count(*) || ' times'
        FROM runs SEMI JOIN (SELECT run_id FROM runs GROUP BY ALL HAVING count(*) > 1) USING (run_id)
        GROUP BY run_id
    """)
    return list(map(NamedRun._make, rows.fetchall()))


class _RunChecker:
    def __init__(self, folder: Folder, tally: Tally) -> None:
        self._problems, self._tally = StoredProblems(folder), tally
        self._submissions = {entry.submission: entry for entry in folder.manifest.submissions}
        self._settings = lru_cache(1024)(self._settings_of)

    def steps(self, block: pa.RecordBatch) -> Iterator[None]:
        """Check the runs, problem by problem, and pause after each run."""
        rows = block.drop_columns(_VECTORS).to_pylist()
        vectors = [_vectors(block[name]) for name in _VECTORS]
        alike: dict[tuple[Any, ...], list[int]] = {}
        for place, row in enumerate(rows):
            alike.setdefault((row["problem_hash"], row["scenario"], row["scenario_hash"]), []).append(place)
        groups = list(alike.values())
        for numbers, batch in self._problems.batches(block.take([places[0] for places in groups])):
            for member, number in enumerate(numbers):
                readings = Readings(batch.problem(member))
                for place in groups[number]:
                    self._check(readings, rows[place], [each[place] for each in vectors])
                    yield

    def _check(self, readings: Readings, row: dict[str, Any], vectors: list[Any]) -> None:
        keep, settings = self._settings(row["submission"], row["method"], row["params"])
        run, tally = RunRow._make([*(row[name] for name in _FIGURES), *vectors, *settings]), self._tally
        model = readings.model(Reading.GIVEN)
        try:
            if row["kept"]:
                run = check_kept(model, run, row["kept"])
            elif any(map(len, keep.positions(model.problem))):
                raise Wrong("it has no row in kept")
            reason = check_answer(readings, run)
            check_sums(model, run, row["kept"], row["sums"] or [], keep.terms(model.problem.variables))
        except Wrong as wrong:
            tally.failures.append(NamedRun.of(row, str(wrong)))
            return
        if reason == WITHOUT_ROUND_OFF:
            tally.without_round_off.append(NamedRun.of(row, reason))
        elif reason:
            tally.partly[reason] += 1
        elif run.status in ("failed", "skipped"):
            tally.claim_nothing += 1
        else:
            tally.hold += 1

    def _settings_of(self, submission: int, method: str, params: str) -> tuple[Keep, tuple[Any, ...]]:
        """What a run kept, and the last fields of its `RunRow`."""
        entry, options = self._submissions[submission], json.loads(params)
        keep, rules = Keep.of(entry.keep), _RULES.get(entry.versions["lpsweep"], Rules.STRICT)
        return keep, (options["tolerance"], keep.x, keep.duals, bool(options.get("keep_round_off")), rules)


def _vectors(column: pa.ListArray) -> list[np.ndarray | None]:
    values, ends = column.values.to_numpy(zero_copy_only=False), column.offsets.to_pylist()
    present = column.is_valid().to_pylist()
    return [values[ends[k] : ends[k + 1]] if present[k] else None for k in range(len(column))]
