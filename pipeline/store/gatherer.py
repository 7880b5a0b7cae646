"""Gathering a sweep's small parts into larger ones before they are published, safe from a kill."""

import io
import time
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import pyarrow as pa

from .folder import (
    PART,
    RETRYABLE,
    Folder,
)
from .location import Location
from .parts import (
    Part,
    Rows,
    SmallPart,
    bytes_in,
    merged,
    new_name,
)
from .publisher import Publisher, warn_of
from .schema import SCHEMAS

FEW_PARTS = 64  # a folder's first parts are published as they come
SHORTEST_WAIT, LONGEST_WAIT = 1.0, 600.0  # seconds
_SHARE_WAITED = 0.02  # of the sweep's time so far
_MOST_GATHERED_BYTES, _MOST_ENTRIES = 1 << 26, 1000


@dataclass
class _GrowingPart:
    name: str
    since: float
    entries: dict[Location, Rows] = field(default_factory=dict)
    size: int = 0


class Gatherer:
    """Gathers small parts into larger ones, so that a long sweep leaves few files.

    Files that are published cannot be merged: a reader would see their rows twice, or not at all. So small
    parts wait, in memory and as entries in `waiting/`, from where the next command publishes them after a
    kill. An entry bears the name of the part that it will be in, which tells whether that has happened.
    """

    def __init__(self, publisher: Publisher, submission: int) -> None:
        self._publisher, self._submission = publisher, submission
        self._waiting = publisher.folder.root / "waiting"
        self._parts, self._started = len(publisher.folder.parts()), time.monotonic()
        self._growing: dict[bool, _GrowingPart] = {}  # by whether it is retryable

    def add(self, parts: Sequence[Part]) -> None:
        """Publish parts or hold them, safe from a kill.

        Call it now and then with none, to publish those due.
        """
        now: list[Part] = []
        later: dict[bool, list[SmallPart]] = {}
        for part in parts:
            if isinstance(part, SmallPart) and self._parts + len(now) >= FEW_PARTS:
                later.setdefault(part.name.endswith(RETRYABLE), []).append(part)
            else:
                now.append(part)
        if now:
            self._publisher.publish(now)
            self._parts += len(now)
        for retryable, small in later.items():
            self._hold(retryable, small)
        for retryable in [key for key, growing in self._growing.items() if self._is_due(growing)]:
            self._publish(retryable)

    def finish(self) -> None:
        for retryable in list(self._growing):
            self._publish(retryable)
        with self._publisher.writing():
            self._waiting.delete_if_empty()  # else a step failed, and the next command completes it

    def _hold(self, retryable: bool, parts: list[SmallPart]) -> None:
        rows = merged(part.rows for part in parts)
        growing = self._growing.get(retryable) or _GrowingPart(
            new_name(self._submission, retryable), time.monotonic()
        )
        entry = self._waiting / f"{growing.name}.{len(growing.entries)}"
        with self._publisher.writing():
            self._publisher.confirm()
            self._waiting.make_folder()
            entry.write_durably(_packed(rows))
        growing.entries[entry] = rows
        growing.size += bytes_in(rows.values())
        self._growing[retryable] = growing

    def _is_due(self, growing: _GrowingPart) -> bool:
        is_full = growing.size >= _MOST_GATHERED_BYTES or len(growing.entries) >= _MOST_ENTRIES
        return is_full or time.monotonic() - growing.since >= wait_after(growing.since - self._started)

    def _publish(self, retryable: bool) -> None:
        growing = self._growing.pop(retryable)
        self._publisher.publish([SmallPart(growing.name, merged(growing.entries.values()))])
        with self._publisher.writing():
            self._waiting.for_each(Location.delete, growing.entries)


def wait_after(seconds: float) -> float:
    """The seconds for which a part gathers rows, when a sweep has run for so long."""
    return min(LONGEST_WAIT, max(SHORTEST_WAIT, _SHARE_WAITED * seconds))


def recover(publisher: Publisher) -> None:
    """Publish what a dead command left waiting, before a new submission is entered."""
    root, parts = publisher.folder.root, waiting_parts(publisher.folder)
    others = [entry for entry in (root / "waiting").entries() if entry not in parts.get(_part_of(entry), ())]
    unused = []
    for entry in others:
        if (root / "runs" / _part_of(entry)).is_file():  # it has been published
            entry.delete()
        elif entry.is_file():
            entry.move_to(publisher.place_aside(f"{entry.name}.waiting"))
            unused.append(entry)
    warn_of(unused, "is cut short, damaged or out of date; it is moved to damaged/")
    for name, entries in parts.items():
        publisher.publish([SmallPart(name, merged(entries.values()))], replacing=True)
        root.for_each(Location.delete, entries)
    (root / "waiting").delete_if_empty()


def waiting_parts(folder: Folder) -> dict[str, dict[Location, Rows]]:
    """The parts that are still to be published from `waiting`, each with its sound entries and their rows.

    An older submission's are out of date: a release that does not know them has solved their runs since.
    """
    root, last, parts = folder.root, f"{len(folder.manifest.submissions)}-", {}
    for name, group in groupby((root / "waiting").entries(), _part_of):
        if PART.fullmatch(name) and name.startswith(last) and not (root / "runs" / name).is_file():
            entries = list(group)
            parts[name] = {
                entry: rows
                for entry, rows in zip(entries, root.for_each(_unpacked, entries), strict=True)
                if rows
            }
    return {name: entries for name, entries in parts.items() if entries}


def _part_of(entry: Location) -> str:
    return entry.name.rpartition(".")[0]


def _packed(rows: Rows) -> bytes:
    """The rows as one file, which is whole or absent: a ZIP archive, for its checksums, of Arrow streams."""
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for table, each in rows.items():
            with pa.ipc.new_stream(stream := pa.BufferOutputStream(), each.schema) as writer:
                writer.write_table(each)
            archive.writestr(table, stream.getvalue().to_pybytes())
    return content.getvalue()


def _unpacked(entry: Location) -> Rows:
    """An entry's rows; none if it is damaged or a later release's, whose runs are then solved again."""
    try:
        content = entry.read_bytes()
    except FileNotFoundError:  # a command that still runs has published it
        return {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            rows = {table: pa.ipc.open_stream(archive.read(table)).read_all() for table in archive.namelist()}
    except Exception:  # a damaged archive raises errors of many kinds
        return {}
    return rows if "runs" in rows and rows.keys() <= SCHEMAS.keys() else {}
