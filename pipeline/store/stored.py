"""Which runs a results folder holds already, by their ids, and which of its files are damaged or missing."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lpcore.core.arrays import Mask
from lpcore.core.request import TRACE_LEVELS, TraceLevel
from lpcore.jit import kernel

from ..ids import Keys, from_text
from .folder import COMPANIONS, RETRYABLE, DamagedFile, Folder, check_pages, reading
from .gatherer import waiting_parts
from .location import Location
from .parts import merged, noted_tables

_LOAD = 0.7
_REMOTE_FOOTERS = 256  # of a companion table. Each costs a request, and an object is never half written.


class KeySet:
    """A set of up to `capacity` run ids, in about 23 bytes each: a hash table with open addressing.

    The keys are hashes already, and none is all zeros.
    """

    def __init__(self, capacity: int) -> None:
        self._slots = np.zeros((int(capacity / _LOAD) + 1, 2), np.uint64)
        self._room = capacity

    def add(self, keys: Keys) -> Mask:
        """Insert the keys, and say which were there before."""
        self._room -= len(keys)
        if self._room < 0:
            raise OverflowError("more keys than the set was made for")
        return self._probe(keys, True)

    def holds(self, keys: Keys) -> Mask:
        return self._probe(keys, False)

    def _probe(self, keys: Keys, insert: bool) -> Mask:
        found = np.zeros(len(keys), bool)
        if len(self._slots) > 1:
            _probe(
                self._slots, keys, (keys[:, 0] % np.uint64(len(self._slots))).view(np.int64), insert, found
            )
        return found


@kernel
def _probe(slots: Keys, keys: Keys, homes: np.ndarray, insert: bool, found: Mask) -> None:
    for k in range(len(keys)):
        slot = homes[k]
        while slots[slot, 0] | slots[slot, 1] and not found[k]:
            found[k] = slots[slot, 0] == keys[k, 0] and slots[slot, 1] == keys[k, 1]
            slot = slot + 1 if slot + 1 < len(slots) else 0
        if insert and not found[k]:
            slots[slot, 0], slots[slot, 1] = keys[k, 0], keys[k, 1]


class StoredRuns:
    """The ids of a folder's runs, as a job that asks for `traces` sees them. A damaged part is absent.

    Each id is in one of three sets: `done`; `lacks_traces`, if it has less of a trace than the job asks for;
    or `missing_companion`, if a file of its part is `missing`. `to_redo` collects the job's among the last.
    Runs that wait to be published count as stored, and `doubled` counts the rows that repeat an id.
    """

    def __init__(self, folder: Folder, traces: TraceLevel, retry: bool, check_files: bool) -> None:
        self.folder, self.traces, self._check_files = folder, traces, check_files
        self.damaged: dict[str, DamagedFile] = {}
        self.missing: dict[str, Location] = {}
        self._rows: dict[Location, int] = {}
        self._footers: dict[Location, pq.FileMetaData] = {}  # where reading one again costs a request
        self._adding = threading.Lock()
        self._waiting = {  # read first, so that a part that is published meanwhile is not missed
            folder.root / "runs" / part: merged(entries.values())["runs"]
            for part, entries in waiting_parts(folder).items()
        }
        files = folder.files()
        self._present = {table: {file.name for file in files[table]} for table in COMPANIONS}
        most = None if folder.root.is_local or check_files else _REMOTE_FOOTERS
        folder.root.for_each(self._check_runs, files["runs"])
        folder.root.for_each(
            self._check_companion, chain(*(files[table][::-1][:most] for table in COMPANIONS))
        )
        self._rows |= {file: len(rows) for file, rows in self._waiting.items()}
        while not self._index(runs := [file for file in self._rows if file.name not in self.damaged], retry):
            pass  # a fault may show only in a part's pages
        self.missing = {part: file for part, file in sorted(self.missing.items()) if part not in self.damaged}
        self.is_empty = not runs

    def best_first(self) -> dict[str, int]:
        """The sound parts and their numbers of runs: finished ones first, then traced ones, then new ones."""

        def rank(part: str) -> tuple[bool, bool, int]:
            return part.endswith(RETRYABLE), part not in self._present["traces"], -int(part.partition("-")[0])

        rows = {file.name: count for file, count in self._rows.items() if file.name not in self.damaged}
        return {part: rows[part] for part in sorted(sorted(rows), key=rank)}

    def _check_companion(self, file: Location) -> None:
        with self._noting_damage(file), reading(file) as parquet:
            if self._check_files:
                check_pages(parquet)

    def _check_runs(self, file: Location) -> None:
        with self._noting_damage(file), reading(file) as parquet:
            if self._check_files:
                check_pages(parquet)
            for table in COMPANIONS:
                if file.name not in self._present[table] and self._needs(table, file.name, parquet):
                    self.missing[file.name] = self.folder.root / table / file.name
            self._rows[file] = parquet.metadata.num_rows
            if not (file.is_local or file.is_small_object):
                self._footers[file] = parquet.metadata

    def _needs(self, table: str, part: str, runs: pq.ParquetFile) -> bool:
        """Whether the part once had a file in this table, and the job wants one."""
        if table == "traces" and "none" in (self.traces, self.folder.trace_level(part)):
            return False
        if noted := noted_tables(runs.metadata):
            return table in noted
        # In a file without the note, only a run that reached an optimum is sure to have left a trace.
        return table == "traces" and "optimal" in runs.read(["status"])["status"].unique().to_pylist()

    def _index(self, files: list[Location], retry: bool) -> bool:
        thinner = TRACE_LEVELS[: TRACE_LEVELS.index(self.traces)]
        retryable = {file for file in files if file.name.endswith(RETRYABLE)}
        to_retry = retryable if retry else set()
        missing_companion = {file for file in files if file.name in self.missing} - to_retry
        rest = set(files) - to_retry - missing_companion
        lacks_traces = {file for file in rest if self.folder.trace_level(file.name) in thinner}
        kinds = rest - lacks_traces, lacks_traces, missing_companion, to_retry
        failed = kinds[0] & retryable
        *sets, self.to_redo, self.failed = (
            KeySet(sum(self._rows[file] for file in some)) for some in (*kinds, missing_companion, failed)
        )
        self.done, self.lacks_traces, self.missing_companion, _ = sets
        set_of = {file: ids for some, ids in zip(kinds, sets, strict=True) for file in some}
        self.doubled, replacing = 0, KeySet(sum(map(len, self._waiting.values())))

        def add(file: Location, rows: pa.RecordBatch) -> None:
            keys, own = from_text(rows["run_id"]), set_of[file]
            is_replaced = replacing.add(keys) if file in self._waiting else replacing.holds(keys)
            is_known = np.any([ids.add(keys) if ids is own else ids.holds(keys) for ids in sets], axis=0)
            self.doubled += int((is_known & ~is_replaced).sum())
            if file in failed:
                self.failed.add(keys[np.asarray(pc.equal(rows["status"], "failed")) & ~is_replaced])

        def read(file: Location) -> None:
            columns = ["run_id", "status"] if file in failed else ["run_id"]
            with self._noting_damage(file), reading(file, metadata=self._footers.get(file)) as parquet:
                for rows in parquet.iter_batches(columns=columns, use_threads=False):
                    with self._adding:
                        add(file, rows)

        for file, runs in self._waiting.items():
            for rows in runs.to_batches():
                add(file, rows)
        known = len(self.damaged)
        self.folder.root.for_each(read, [file for file in files if file not in self._waiting])
        return len(self.damaged) == known

    @contextmanager
    def _noting_damage(self, file: Location) -> Iterator[None]:
        try:
            yield
        except DamagedFile as error:
            self.damaged[file.name] = error
