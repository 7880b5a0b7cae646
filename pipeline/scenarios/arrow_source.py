"""The rows of a scenario table with typed columns: a Parquet file, a folder of them, or a DataFrame."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lpcore.core.errors import InputError

from .frames import as_table, list_labels
from .headers import folded, is_change
from .lists import by_number, is_list, list_length
from .source import BLOCK_ROWS, CellColumn, RowBlock, as_texts

_BLOCK_CELLS, _BLOCK_LISTED = 4 << 20, 1 << 19
_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
_DOUBLE = pa.float64()


class _ArrowSource:
    header_place = "header"
    skips_empty_rows = False
    nan_is_empty = True  # which is how pandas writes an empty cell
    usual_mark: str | None = "."

    def __init__(self, name: str, names: list[str], index: list[str]) -> None:
        """The columns `index` hold a frame's row names. They come first with no header, as in to_csv."""
        self.name, own = name, [each for each in names if not _INDEX.fullmatch(each)]
        self.header, self._names = [""] * len(index) + own, index + own
        self._block_rows = max(min(BLOCK_ROWS, _BLOCK_CELLS // max(len(names), 1)), 1)

    def _block(self, batch: pa.RecordBatch, numeric: list[bool], part: str, start: int) -> RowBlock:
        arrays = (batch if batch.schema.names == self._names else batch.select(self._names)).columns
        columns = list(map(self._column, self.header, arrays, numeric))
        return RowBlock(columns, partial(_place, part, start))

    def _column(self, name: str, cells: pa.Array, numeric: bool) -> CellColumn:
        if numeric and isinstance(cells, pa.DoubleArray):
            return CellColumn(cells)
        if numeric and pa.types.is_dictionary(cells.type):
            return self._column(name, _plain(cells).dictionary_decode(), numeric)
        kind = cells.type
        is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind)
        if numeric and (is_number or pa.types.is_null(kind)):
            return CellColumn(cells.cast(_DOUBLE, safe=False))
        if pa.types.is_floating(kind):
            cells = pc.if_else(pc.is_nan(cells), None, cells)
        if numeric and is_list(kind) and is_change(folded(name).replace(" :", ":")):
            return CellColumn(pa.nulls(len(cells), _DOUBLE), lists=cells)
        if numeric and pa.types.is_nested(kind):
            raise InputError(f"{self.name}, column {name!r}: holds {kind}, not numbers or text")
        try:
            (texts := as_texts(cells)).validate(full=True)
        except pa.ArrowException:
            raise InputError(f"{self.name}, column {name!r}: holds damaged text") from None
        if numeric and pa.types.is_decimal(kind):  # by way of text, which rounds correctly
            return CellColumn(texts.cast(_DOUBLE))
        return CellColumn(texts=texts, typed=_plain(cells))


class ParquetSource(_ArrowSource):
    """A Parquet file, or a folder's parts in the order of their numbers. A subfolder `hour=7` is a column."""

    def __init__(self, path: Path) -> None:
        self._path, self._parts = path, parts_of(path)
        with _opened(self._parts[0]) as file:
            footer = file.metadata
            if b'"period[' in (footer.metadata or {}).get(b"pandas", b""):
                with suppress(ImportError):  # it teaches Arrow periods, which are otherwise bare counts
                    import_module("pandas.core.arrays.arrow.extension_types")
        with _opened(self._parts[0], footer) as file:  # an open file keeps the types that Arrow then knew
            schema = file.schema_arrow
        self._stored = schema.names
        index = list(filter(_INDEX.fullmatch, self._stored))
        is_in_parts = path.is_dir() or "__null_dask_index__" in index
        if is_in_parts and all(pa.types.is_integer(schema.field(name).type) for name in index):
            index = []  # row numbers, which start again in each part
        super().__init__(str(path), [*self._stored, *self._keys(self._parts[0])], index)
        if any(map(is_list, schema.types)) and footer.num_rows:
            group = footer.row_group(0)
            numbers = sum(group.column(n).num_values for n in range(group.num_columns))
            self._block_rows = max(1, min(BLOCK_ROWS, _BLOCK_LISTED * group.num_rows // max(1, numbers)))

    def list_lengths(self) -> dict[str, int]:
        with _opened(self._parts[0]) as file:
            names = [field.name for field in file.schema_arrow if is_list(field.type)]
            return {
                name: list_length(rows[0] for rows in file.iter_batches(64, columns=[name])) for name in names
            }

    def blocks(self, numeric: list[bool], mark: Callable[[], str | None]) -> Iterator[RowBlock]:
        for part in self._parts:
            name = "" if part == self._path else f"{part.relative_to(self._path)}, "
            keys, start = self._keys(part), 0
            with _opened(part) as file:
                if part != self._parts[0]:
                    self._require_same_columns(part, [*file.schema_arrow.names, *keys])
                for batch in file.iter_batches(self._block_rows, use_threads=False):
                    for key, value in keys.items():
                        batch = batch.append_column(key, pa.repeat(pa.scalar(value, pa.string()), len(batch)))
                    yield self._block(batch, numeric, name, start)
                    start += len(batch)

    def _keys(self, part: Path) -> dict[str, str | None]:
        pairs = (unquote(folder).partition("=") for folder in part.relative_to(self._path).parts[:-1])
        keys = {key: value for key, equals, value in pairs if equals and key not in self._stored}
        return {key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, value in keys.items()}

    def _require_same_columns(self, part: Path, names: list[str]) -> None:
        first = self._parts[0]
        for name in sorted(set(names) ^ {*self._stored, *self._keys(first)}):
            if name in self._names or not _INDEX.fullmatch(name):
                has, lacks = (part, first) if name in names else (first, part)
                raise InputError(f"{has} has the column {name!r}, but {lacks} does not")


class FrameSource(_ArrowSource):
    """Whatever Arrow can make a table of: a pandas or polars DataFrame, or a dict of columns."""

    def __init__(self, frame: Any) -> None:
        self._table, self.list_labels = as_table(frame), list_labels(frame)
        super().__init__("scenarios", self._table.column_names, [])

    def list_lengths(self) -> dict[str, int]:
        columns = zip(self._table.column_names, self._table.columns, strict=True)
        return {name: list_length(cells.chunks) for name, cells in columns if is_list(cells.type)}

    def blocks(self, numeric: list[bool], mark: Callable[[], str | None]) -> Iterator[RowBlock]:
        start = 0
        for batch in self._table.to_batches(self._block_rows):
            yield self._block(batch, numeric, "", start)
            start += len(batch)


def parts_of(path: Path) -> list[Path]:
    """A folder's files, but for what writers leave beside the parts, such as _metadata; or the file."""
    if not path.is_dir():
        return [path]
    names = [file.relative_to(path) for file in path.rglob("*") if file.is_file()]
    parts = [name for name in names if not any(step.startswith(("_", ".")) for step in name.parts)]
    if not parts:
        raise InputError(f"{path}: the folder holds no Parquet parts")
    return [path / name for name in sorted(parts, key=by_number)]


@contextmanager
def _opened(path: Path, footer: pq.FileMetaData | None = None) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(path, metadata=footer, pre_buffer=False, buffer_size=1 << 16) as file:
            yield file
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: is no Parquet file, or is damaged or truncated ({error})") from None


def _plain(cells: pa.Array) -> pa.Array:
    """The cells with all text as plain strings. Arrow cannot take from the views that polars has."""
    return cells.cast(_plain_type(cells.type))


def _plain_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return pa.dictionary(pa.int32(), _plain_type(kind.value_type), kind.ordered)
    if pa.types.is_large_list(kind):
        return pa.large_list(_plain_type(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_plain_type(field.type)) for field in kind])
    if pa.types.is_binary_view(kind):
        return pa.binary()
    return pa.string() if pa.types.is_string_view(kind) or pa.types.is_large_string(kind) else kind


def _place(part: str, start: int, row: int) -> str:
    return f"{part}row {start + row} (from 0)"
