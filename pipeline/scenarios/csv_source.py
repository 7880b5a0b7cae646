"""The rows of a scenario table in a CSV file. Arrow reads plain chunks, and the csv module the others."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from lpcore.core.errors import InputError
from lpcore.formats.text import Decoder, opened

from .headers import Headers
from .source import BLOCK_ROWS, MISSING, TITLE_ROWS, CellColumn, RowBlock, read_ahead

MAX_LINE_BYTES = 64 << 20
FIRST_CHUNK_BYTES = 1 << 14  # small, since it is read slowly until the decimal mark is known
MAX_CHUNK_BYTES = 8 << 20

_DELIMITERS = ",;\t|"
_LONE_RETURN = re.compile(rb"\r[^\n]")
_END = "\ue000"  # a last row, which a quote that is left open swallows


class CsvSource:
    skips_empty_rows = True
    nan_is_empty = False

    def __init__(self, path: Path, headers: Headers) -> None:
        self.path, self.name, self._headers = path, str(path), headers
        lines = (line for _, chunk in self._chunks(rows=TITLE_ROWS) for line in io.BytesIO(chunk))
        top = b"".join(islice(lines, TITLE_ROWS)).decode()
        candidates = [
            (headers.likeness(cells), -line, -_DELIMITERS.index(delimiter), last_line, cells)
            for delimiter in _DELIMITERS
            for line, last_line, pieces in _top_rows(top, delimiter)
            for cells in [headers.rejoined(pieces, delimiter)]
        ]
        if not candidates:
            raise InputError(f"{path}: the table is empty")
        _, line, delimiter, self.header_end, self.header = max(candidates)
        self.header_place = f"line {-line}"
        # A single column shows no delimiter, and a comma in it is part of a number.
        self.delimiter = _DELIMITERS[-delimiter] if len(self.header) > 1 else ";"
        self.usual_mark = "." if self.delimiter == "," else None

    def blocks(self, numeric: list[bool], mark: Callable[[], str | None]) -> Iterator[RowBlock]:
        for line, chunk in read_ahead(self._chunks(BLOCK_ROWS)):
            if line <= self.header_end:
                *skipped, chunk = chunk.split(b"\n", self.header_end - line + 1)
                line += len(skipped)
            if chunk:
                columns = self._plain(chunk, numeric, mark()) or self._any(chunk, line)
                yield RowBlock(columns, partial(self._place, chunk, line))

    def _chunks(self, rows: int) -> Iterator[tuple[int, bytes]]:
        """Chunks of about so many whole rows in UTF-8, each with the number of its first line."""
        decoder, line, size, rest = Decoder(self.path), 1, FIRST_CHUNK_BYTES, b""
        with opened(self.path) as file:
            while block := file.read(size):
                data = _with_newlines(rest + decoder.utf8(block, final=len(block) < size))
                end = _end_of_rows(data) if len(block) == size else 0
                chunk, rest = data[:end], data[end:]
                if chunk:
                    yield line, chunk
                    count = int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
                    line, size = line + count, min(rows * len(chunk) // count, MAX_CHUNK_BYTES)
                elif len(rest) > MAX_LINE_BYTES:
                    raise InputError(
                        f"{self.path}, line {line}: is over the limit of {MAX_LINE_BYTES >> 20} MB"
                    )
                else:
                    size = min(2 * size, MAX_CHUNK_BYTES)
            yield line, _with_newlines(rest + decoder.utf8(b"", final=True) + b"\n")

    def _plain(self, chunk: bytes, numeric: list[bool], mark: str | None) -> list[CellColumn] | None:
        """The columns, if every row is whole and every number bare."""
        types = {str(n): pa.float64() if number else pa.string() for n, number in enumerate(numeric)}
        quoted = b'"' in chunk
        # After an error, Arrow's threads may outlive the interpreter, so they get no memory of Python's.
        buffer = pa.allocate_buffer(len(chunk))
        pa.FixedSizeBufferWriter(buffer).write(chunk)
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(buffer),
                arrow_csv.ReadOptions(column_names=list(types), block_size=max(len(chunk) // 8, 1 << 18)),
                arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=quoted),
                arrow_csv.ConvertOptions(
                    column_types=types,
                    null_values=["", *MISSING],
                    check_utf8=False,
                    decimal_point=mark or "\x01",  # with no mark, only whole numbers
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = [
            CellColumn(numbers=cells) if number else CellColumn(texts=cells.combine_chunks())
            for cells, number in zip(table.columns, numeric, strict=True)
        ]
        texts = (column.texts for column in columns if quoted and column.texts is not None)
        odd_quotes = any(pc.any(pc.match_substring_regex(cells, '["\n]')).as_py() for cells in texts)
        return None if odd_quotes else columns

    def _any(self, chunk: bytes, first_line: int) -> list[CellColumn]:
        width, rows = len(self.header), []
        named = max(n for n, name in enumerate(self.header, 1) if name.strip())
        for line, cells in self._rows(chunk, first_line):
            is_comment = len(cells) == 1 < width and re.match(r"#\D", cells[0])
            if is_comment or cells == ["```"]:  # the fence of a README's example
                cells = []
            if len(cells) > width:  # a long table's change may hold an unquoted comma too
                cells = self._headers.rejoined(cells, self.delimiter)
            if len(cells) != width:
                if "".join(cells[width:] if len(cells) >= named else cells).strip():
                    raise InputError(f"{self.path}, line {line}: {self._misfit(cells)}")
                cells = (cells + [""] * width)[:width]
            rows.append(cells)
        columns = zip(*rows, strict=True) if rows else [()] * width
        return [CellColumn(texts=pa.array(cells, pa.string())) for cells in columns]

    def _misfit(self, cells: list[str]) -> str:
        """What is wrong with a row that has too many cells, or too few."""
        extra = len(cells) - len(self.header)
        count = "1 cell" if len(cells) == 1 else f"{len(cells)} cells"
        hints = "; quote a number that holds a comma" * (extra > 0 and self.delimiter == ",")
        hints += "; give row names a header" * (extra == 1) + "; delete it if it is a note" * (extra < 0)
        return f"has {count}, but the header has {len(self.header)}. It starts with {cells[0][:60]!r}{hints}"

    def _rows(self, chunk: bytes, first_line: int) -> Iterator[tuple[int, list[str]]]:
        """The rows that Arrow would give, each with its line."""
        reader, line = _reader(chunk.decode() + _END, self.delimiter), first_line
        try:
            for cells in reader:
                if cells == [_END]:
                    return
                if cells and cells[-1].endswith(_END):
                    break
                if cells:
                    yield line, cells
                line = first_line + reader.line_num
        except csv.Error:  # the cell has grown past the module's limit
            pass
        raise InputError(f"{self.path}, line {line}: a quote is not closed, or a cell is far too long")

    def _place(self, chunk: bytes, first_line: int, row: int) -> str:
        return f"line {next(islice(self._rows(chunk, first_line), row, None))[0]}"


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text.replace("\r", "")), delimiter=delimiter, skipinitialspace=True)


def _top_rows(text: str, delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """The first and last line and the cells of each row that may be the header."""
    reader, line = _reader(text, delimiter), 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield line, reader.line_num, cells
            line = reader.line_num + 1
    except csv.Error:
        return


def _end_of_rows(data: bytes) -> int:
    """Where the last whole row ends. A line end inside quotes ends none, but a lone quote may be inches."""
    last = end = data.rfind(b"\n") + 1
    if b'"' not in data:
        return last
    quotes = data.count(b'"', 0, end)
    for _ in range(100):
        if quotes % 2 == 0:
            return end or last
        start = data.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - data.count(b'"', start, end), start
    return last


def _with_newlines(data: bytes) -> bytes:
    """The data with a \\n in every line end. Both parsers take \\r\\n, so the usual chunk is not copied."""
    if b"\r" not in data or not _LONE_RETURN.search(data):
        return data
    body = data.rstrip(b"\r")  # the rest of this line end may be in the next block
    return body.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n") + data[len(body) :]
