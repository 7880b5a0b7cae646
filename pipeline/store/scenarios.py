"""The results folder's copy of each scenario table: `scenarios/HASH.parquet`, with a row for each scenario.

Its first columns are `scenario`, `scenario_hash`, and the sense and carried columns if there are any. A table
with few changes then has a column for each. With many, the footer would grow with rows × columns, so the
cells are two lists, and the footer names the changes once.
"""

import hashlib
import json
import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lpcore.core.arrays import Ints
from lpcore.core.errors import InputError
from lpcore.core.parametric import parameters_of
from lpcore.core.problem import Problem
from lpcore.core.scenarios import Cells

from ..ids import LabelIndex
from ..scenarios.changes import Scenarios, by_column, cells_of, stacked, starts_of
from ..scenarios.headers import HASH, IDENTITY, LABEL, is_change
from ..scenarios.parameter_feed import Feed
from ..scenarios.source import as_texts, read_ahead
from ..scenarios.vary_values import Vary
from ..version import __version__
from .folder import Folder, is_sound, reading
from .location import Location
from .manifest import TableRecord
from .problems import parameters_hash
from .publisher import Publisher
from .schema import CHANGE_NAMES, CHANGE_VALUES, CHANGES_KEY, MOST_WIDE_COLUMNS

if TYPE_CHECKING:
    from ..scenarios.table import ScenarioTable
    from ..scenarios.table_with_vary import CrossedTable

    _Table: TypeAlias = ScenarioTable | CrossedTable

_GROUP_CELLS = 1 << 19
_GROUP_ROWS = 1 << 14


class TableCopies:
    """The copies of a job's tables: those that the folder has from the same bytes, else new ones.

    New ones wait in `scratch` until they are saved, since the folder is not touched before all is checked.
    """

    def __init__(self, folder: Folder, scratch: Path, check_files: bool) -> None:
        self._root, self._scratch, self._saved = folder.root, scratch, set[Location]()
        tables = [] if check_files else folder.manifest.tables()
        self._files = {table.fingerprint: folder.root / "scenarios" / table.file for table in tables}

    def of(self, given: Any, problem: Problem, vary: Vary | None = None) -> tuple[TableRecord, Location]:
        """The record and the copy of a table, given as a path or a DataFrame, and crossed with any `vary`."""
        from ..scenarios.reading import read_table
        from ..scenarios.table_with_vary import CrossedTable
        from ..scenarios.variation import Variation

        read = read_table(given, problem)
        table = CrossedTable(read, Variation(problem, vary)) if vary else read
        if isinstance(given, Path):
            name, (fingerprint, file) = given.absolute().name, self._of_file(given, table, problem, vary)
        else:
            # A table replaces the last one of its name. Frames with labels add up, so each gets its own.
            fingerprint, file = "", _write_copy(table, problem, self._scratch)
            name = f"DataFrame {file.name[:8]}" if table.is_labelled else "DataFrame"
        path = self._path_to(given) if isinstance(given, Path) else None
        return TableRecord(name, fingerprint, open_copy(file).count, table.weight, file.name, path), file

    def save(self, publisher: Publisher, copy: Location) -> Location:
        """Bring a copy into the folder if it is new, and return its place there."""
        target = publisher.folder.root / "scenarios" / copy.name
        if copy != target and target not in self._saved:
            publisher.bring_in(copy, target)
            self._saved.add(target)
        return target

    def _path_to(self, table: Path) -> str:
        """A table's path: from the results folder where there is a way, so that both can move together."""
        path = os.path.realpath(table)
        with suppress(ValueError):  # they are on two of Windows's drives
            path = os.path.relpath(path, os.path.realpath(self._root.path)) if self._root.is_local else path
        return Path(path).as_posix()

    def _of_file(
        self, path: Path, table: "_Table", problem: Problem, vary: Vary | None
    ) -> tuple[str, Location]:
        """A file's fingerprint and copy. With no copy to look for, it is hashed while the table is read."""
        with ThreadPoolExecutor(1) as thread:
            fingerprint = thread.submit(_fingerprint, path, problem, vary)
            file = self._files.get(fingerprint.result()) if self._files else None
            if file is None or not is_sound(file):
                file = _write_copy(table, problem, self._scratch)
        self._files[fingerprint.result()] = file
        return fingerprint.result(), file


def _fingerprint(path: Path, problem: Problem, vary: Vary | None) -> str:
    """A hash of the table's bytes, and of all in the model that bears on how they are read."""
    from ..scenarios.arrow_source import parts_of

    shape = problem.sense, problem.factors is None, problem.variables, problem.constraints, problem.relations
    digest = hashlib.sha256(repr((__version__, shape)).encode())
    if vary or parameters_of(problem).elements:
        digest.update(repr((vary, problem.content_hash, parameters_hash(problem))).encode())
    for part in parts_of(path):
        try:
            with part.open("rb") as file:
                digest.update(bytes(part.relative_to(path)) + hashlib.file_digest(file, "sha256").digest())
        except OSError as error:
            raise InputError(f"{part}: cannot be read: {error.strerror}") from None
    return digest.hexdigest()[:32]


class _Encoding:
    """The layout of a copy with these changes: a column for each, or two lists."""

    def __init__(self, headers: Sequence[str]) -> None:
        self.headers, self.is_wide = headers, len(headers) <= MOST_WIDE_COLUMNS

    def rows(self, scenarios: Scenarios) -> pa.RecordBatch:
        names, columns = scenarios.columns.schema.names, scenarios.columns.columns
        if self.is_wide:
            matrix = by_column(scenarios.cells, len(self.headers))
            has_gaps = len(scenarios.cells.value) < matrix.size
            cells = [pa.array(column, from_pandas=has_gaps) for column in matrix]
            return pa.record_batch(columns + cells, names=[*names, *self.headers])
        starts, change, value = scenarios.cells
        # A row group holds its whole dictionary, so that gets only the changes in use.
        is_used = np.bincount(change, minlength=len(self.headers)) > 0
        codes = (np.cumsum(is_used, dtype=np.int32) - 1)[change]
        words = pa.DictionaryArray.from_arrays(codes, self._words.filter(is_used), safe=False)
        lists = [pa.ListArray.from_arrays(starts.astype(np.int32), cells) for cells in (words, value)]
        return pa.record_batch(columns + lists, names=[*names, CHANGE_NAMES, CHANGE_VALUES])

    @cached_property
    def _words(self) -> pa.Array:
        return pa.array(self.headers, pa.string())


def _write_copy(table: "_Table", problem: Problem, folder: Path) -> Location:
    """Read the whole table, which checks it, into a file named after its content."""
    encoding, draft = _Encoding(table.headers), folder / "draft"
    feed = Feed(problem, table.changes)
    feed.require_whole()
    digest = hashlib.sha256("\n".join(table.headers).encode())
    if not encoding.is_wide:  # an older release's copy in columns keeps its name
        digest.update(b"\n")
    blocks = read_ahead(map(_storable, table.blocks()))
    groups = map(feed.hashed, _regrouped(blocks, encoding))
    first = next(groups)
    with _writer(draft, encoding.rows(first.slice(0, 1)).schema, encoding.is_wide) as writer:
        for group in chain([first], groups):
            writer.write_batch(encoding.rows(group))
            _add_to_digest(digest, group.columns)
            for part in group.cells if feed.has_parameters else ():  # the hashes are only of what they feed
                digest.update(np.ascontiguousarray(part).data)
        if not encoding.is_wide:
            writer.add_key_value_metadata({CHANGES_KEY: json.dumps(table.headers)})
    pa.default_memory_pool().release_unused()
    return Location.of(draft.rename(folder / f"{digest.hexdigest()[:32]}.parquet"))


def _storable(scenarios: Scenarios) -> Scenarios:
    """The scenarios with carried columns that any reader of Parquet understands."""

    def plain(column: pa.Array) -> pa.Array:
        if pa.types.is_dictionary(column.type):
            return plain(column.dictionary_decode())
        is_foreign = isinstance(column.type, pa.BaseExtensionType) or pa.types.is_interval(column.type)
        return as_texts(column) if is_foreign else column

    columns = scenarios.columns
    return Scenarios(pa.record_batch([*map(plain, columns.columns)], columns.schema.names), scenarios.cells)


def _writer(file: Path, schema: pa.Schema, is_wide: bool) -> Any:
    """A writer for a copy. Lists are for sparse tables, whose labels and hashes are most of their bytes."""
    options: dict[str, Any] = {"compression": "none", "use_dictionary": False}
    if not is_wide:
        options = {
            "compression": "zstd",
            "use_dictionary": [f"{name}.list.element" for name in (CHANGE_NAMES, CHANGE_VALUES)],
            "dictionary_pagesize_limit": 1 << 19,
            "column_encoding": {HASH: "DELTA_LENGTH_BYTE_ARRAY"},
            "store_schema": any(map(pa.types.is_duration, schema.types)),  # which Parquet has no type for
        }
    return pq.ParquetWriter(
        file, schema, write_page_checksum=True, write_statistics=False, write_batch_size=1 << 15, **options
    )


def _regrouped(blocks: Iterator[Scenarios], encoding: _Encoding) -> Iterator[Scenarios]:
    """The scenarios in row groups, whose sizes depend on the scenarios alone."""
    rows = min(_GROUP_ROWS, power_of_two(_GROUP_CELLS / max(1, len(encoding.headers) * encoding.is_wide)))
    rest = None
    for block in blocks:
        rest = block if rest is None else Scenarios.joined([rest, block])
        while len(rest) >= rows or rest.cells.starts[-1] > _GROUP_CELLS:
            size = power_of_two(min(rows, int(np.searchsorted(rest.cells.starts, _GROUP_CELLS, "right")) - 1))
            yield rest.slice(0, size)
            rest = rest.slice(size, len(rest))
        rest = rest or None
    if rest:
        yield rest


def _add_to_digest(digest: Any, columns: pa.RecordBatch) -> None:
    """Hash each column's texts and where they end; and its name, if the scenarios' hashes omit it."""
    for name, column in zip(columns.schema.names, columns.columns, strict=True):
        if name not in IDENTITY:
            digest.update(f"{name}\n{column.type}".encode())
            column = as_texts(column).fill_null("")
        _, offsets, characters = pa.concat_arrays([column]).buffers()
        digest.update(offsets)
        digest.update(characters)


def power_of_two(at_most: float) -> int:
    """Round down to a power of two, as row groups and slices both are, so that few slices straddle groups."""
    return 1 << max(0, int(at_most).bit_length() - 1)


class TableCopy:
    """A stored table of either layout, read a row group at a time."""

    def __init__(self, file: Location) -> None:
        self._file, self._last = file, threading.local()
        with reading(file) as parquet:
            self._metadata, names = parquet.metadata, parquet.schema_arrow.names
        listed = (self._metadata.metadata or {}).get(CHANGES_KEY.encode())
        self._is_wide = listed is None
        self._own = [name for name in names if not is_change(name)]
        self.headers: list[str] = json.loads(listed) if listed else names[len(self._own) :]
        groups = range(self._metadata.num_row_groups)
        self._starts = starts_of(np.array([self._metadata.row_group(n).num_rows for n in groups]))
        self.count = self._metadata.num_rows
        lists = (self._metadata.row_group(n).column(self._metadata.num_columns - 1) for n in groups)
        self.cells = 0 if self._is_wide else sum(each.num_values for each in lists) // self.count  # for each

    def read(self, start: int, stop: int) -> Scenarios:
        return Scenarios.joined(
            [
                self._group(n).slice(max(start - self._starts[n], 0), stop - self._starts[n])
                for n in self._groups_with(start, stop)
            ]
        )

    def take(self, rows: Ints) -> Scenarios:
        """Some scenarios, given in increasing order."""
        groups, firsts = np.unique(np.searchsorted(self._starts, rows, "right") - 1, return_index=True)
        shares = zip(groups.tolist(), np.split(rows, firsts[1:]), strict=True)
        return Scenarios.joined([self._group(n).take(own - self._starts[n]) for n, own in shares])

    def identities(self, start: int, stop: int) -> pa.RecordBatch:
        """The labels and hashes alone."""
        groups = self._groups_with(start, stop)
        return self._rows(groups, IDENTITY).slice(start - self._starts[groups[0]], stop - start)

    def find(self, labels: pa.StringArray) -> Ints:
        """The row that each label has, if the table holds it at all."""
        return self._index.find(labels)

    @cached_property
    def _index(self) -> LabelIndex:
        return LabelIndex(self._rows([n], [LABEL])[LABEL] for n in range(len(self._starts) - 1))

    def _groups_with(self, start: int, stop: int) -> range:
        first, last = np.searchsorted(self._starts, [start, stop - 1], "right") - 1
        return range(first, last + 1)

    def _rows(self, groups: Sequence[int], columns: list[str] | None) -> pa.RecordBatch:
        coded = None if self._is_wide else [f"{CHANGE_NAMES}.list.element"]
        with reading(self._file, metadata=self._metadata, read_dictionary=coded) as parquet:
            return (
                parquet.read_row_groups(groups, columns, use_threads=False).combine_chunks().to_batches()[0]
            )

    def _group(self, number: int) -> Scenarios:
        """A row group. Each thread keeps its last, since a large model's slices are much shorter than one."""
        if getattr(self._last, "number", None) != number:
            rows = self._rows([number], None)
            self._last.group = Scenarios(rows.select(self._own), self._cells(rows))
            self._last.number = number
        return self._last.group

    def _cells(self, rows: pa.RecordBatch) -> Cells:
        if self._is_wide:
            return cells_of(stacked(rows.columns[len(self._own) :], len(rows)))
        names, values = rows[CHANGE_NAMES].values, rows[CHANGE_VALUES]
        numbers = pc.index_in(names.dictionary, self._words).to_numpy().astype(np.int64)
        starts = values.offsets.to_numpy().astype(np.int64)
        return Cells(starts, numbers[names.indices.to_numpy()], values.values.to_numpy().copy())

    @cached_property
    def _words(self) -> pa.Array:
        return pa.array(self.headers, pa.string())


open_copy = lru_cache(maxsize=8)(TableCopy)
