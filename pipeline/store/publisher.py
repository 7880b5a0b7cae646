"""Writing into a results folder, under its lock, so that each run is there exactly once.

Every file is written in `staging` first. To publish parts, a command notes their names there, removes the
rows that they replace, and moves each part's companions and then its runs, which is the commit.

The next command completes what a dead one noted, under the same names. So a move that outlives its command
only writes the same file again. It then deletes the rest of that one's staging, and nothing else: whatever
else is in the way is set aside in `damaged`.
"""

import logging
import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpcore.core.arrays import Mask

from .folder import (
    COMPANIONS,
    EMPTY_FILE,
    PART,
    RETRYABLE,
    DamagedFile,
    Folder,
    check_pages,
    footer,
    is_sound,
    reading,
)
from .location import Location, OutageError, concurrently, folder_error
from .lock import SPARE_FILE, FileLock, Lock, has_file_locks
from .manifest import MANIFEST
from .parts import (
    Part,
    SmallPart,
    StagedPart,
    noted_tables,
    stage,
    staged_file,
    write_file,
)
from .schema import SCHEMAS

_log = logging.getLogger(__name__)
_OWN_STAGING = re.compile("[0-9a-f]{32}")  # each command has a folder in `staging`
_PUBLISHING = "publishing"  # in that folder, names the parts that are being published
_MOST_NAMED = 10  # files, in warnings of one kind
_WITHDRAWING = "withdrawing"  # names a part whose runs may have lost rows that its companions still hold


@contextmanager
def publishing(root: Location) -> Iterator["Publisher"]:
    """Lock a folder, creating it if need be, and complete what a dead command left."""
    try:
        root.make_folder()
        lock = _lock(root)
    except OSError as error:
        raise folder_error(f"{root} cannot be written", error) from None
    try:
        publisher = Publisher(Folder.at(root), lock)
        try:
            yield publisher
        finally:
            with suppress(Exception):  # the next command does the same, and an error in flight says more
                publisher.close()
    finally:
        lock.release()


def _lock(root: Location) -> Lock:
    if root.is_local and has_file_locks(root):
        return FileLock(root)
    from .lease import Lease

    return Lease(root)


class Publisher:
    """Makes every change to a locked folder. It starts by completing what a dead command left."""

    def __init__(self, folder: Folder, lock: Lock) -> None:
        self.folder, self._root, self._lock = folder, folder.root, lock
        self.staging = self._root / "staging" / uuid.uuid4().hex
        self._replaceable: dict[str, pa.ChunkedArray] = {}
        self._outage: OutageError | None = None
        self._is_tidy = True  # no step was left half done
        names = self._root.names()
        if MANIFEST not in names:  # before any folder, which would make this one foreign
            self.save_manifest(self._root / f"{MANIFEST}.new")
        for name in (*SCHEMAS, "problems", "scenarios"):
            (self._root / name).make_folder()
        self._lock.confirm()
        dead = [each for each in (self._root / "staging").entries() if _OWN_STAGING.fullmatch(each.name)]
        self.staging.make_folder()
        self._complete_withdrawal()
        for staging in dead:
            self._complete_publishing(staging)
            staging.delete_folder()
        self._root.for_each(
            Location.delete, [self._root / name for name in names if name.startswith(SPARE_FILE)]
        )
        self._set_orphans_aside()
        for table, schema in SCHEMAS.items():
            if not is_sound(self._root / table / EMPTY_FILE):
                self._replace(table, EMPTY_FILE, schema.empty_table())

    def close(self) -> None:
        with self.writing():
            self._lock.confirm()
            self._tidy()
            self.staging.delete_folder()
            (self._root / "staging").delete_if_empty()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Guard a change: note if it is left half done, and fail at once if the storage was given up on."""
        if self._outage:
            raise self._outage
        try:
            yield
        except BaseException as error:
            self._is_tidy, self._outage = False, error if isinstance(error, OutageError) else None
            raise

    @contextmanager
    def drafting(self, target: Location, draft: Location | None = None) -> Iterator[Location]:
        """Give a file to write, by default in `staging`. At the end it takes the target's place, whole."""
        yield (draft := draft or self.staging / f"{target.name}.draft")
        self._lock.confirm()
        draft.move_to(target)

    def bring_in(self, file: Location, target: Location) -> None:
        """Move a temporary file of this machine into the folder."""
        if target.is_local:
            with self.drafting(target) as draft:
                shutil.move(file.path, draft.path, shutil.copyfile)
        else:  # an object appears whole
            self._lock.confirm()
            with open(file.path, "rb") as content:
                target.upload(content)

    def save_manifest(self, draft: Location | None = None) -> None:
        with self.writing(), self.drafting(self._root / MANIFEST, draft) as file:
            file.write_bytes(self.folder.manifest.as_json())

    def publish(self, parts: Sequence[Part], replacing: bool = False) -> None:
        """Move parts into the tables. `replacing` is `allow_replacing` for these parts alone."""
        with self.writing():
            self._tidy()
            staged = self._root.for_each(partial(stage, self.staging), parts)
            (self.staging / _PUBLISHING).write_bytes("\n".join(part.name for part in parts).encode())
            self._make_way(self.staging, parts, self._retryable_ids() if replacing else self._replaceable)
            concurrently(partial(self._commit, self.staging), staged)  # on a disk too: each flush is a wait

    def allow_replacing(self) -> None:
        """From now on, a run that is published takes the place of its failed or timed-out row."""
        self._replaceable = self._retryable_ids()

    def confirm(self) -> None:
        """Raise unless the folder's lock is still held."""
        self._lock.confirm()

    def set_aside(self, part: str) -> None:
        """Move a part out of the tables, runs first."""
        self._lock.confirm()
        for table in ("runs", *COMPANIONS):
            if (file := self._root / table / part).is_file():
                file.move_to(self.place_aside(f"{part}.{table}"))

    def set_runs_aside(self, part: str, chosen: Callable[[pa.Array], Mask]) -> int:
        """Set aside the runs that are `chosen` by their ids, but not the part's others, and count them."""
        ids = _run_ids(self._root / "runs" / part).combine_chunks()
        if (to_remove := chosen(ids)).all():
            self.set_aside(part)
        elif to_remove.any():
            for table in SCHEMAS:
                if (file := self._root / table / part).is_file():
                    rows = _rows(file)
                    with self.drafting(self.place_aside(f"{part}.{table}")) as draft:
                        write_file(draft, table, rows.filter(pc.is_in(rows["run_id"], ids.filter(to_remove))))
            self._withdraw(part, to_remove)
        return int(to_remove.sum())

    def place_aside(self, name: str) -> Location:
        """A place in `damaged` that no file has."""
        (damaged := self._root / "damaged").make_folder()
        return damaged / (f"{name}.{uuid.uuid4().hex[:8]}" if (damaged / name).is_file() else name)

    def _retryable_ids(self) -> dict[str, pa.ChunkedArray]:
        """The ids of the failed and timed-out runs, by part. A damaged part is left to be set aside."""
        found = {}

        def read(file: Location) -> None:
            with suppress(DamagedFile):
                found[file.name] = _run_ids(file)

        self._root.for_each(
            read, [file for file in self.folder.files_in("runs") if file.name.endswith(RETRYABLE)]
        )
        return found

    def _make_way(self, staging: Location, parts: Sequence[Part], old: dict[str, pa.ChunkedArray]) -> None:
        """Confirm the lock, and withdraw the `old` rows that these parts replace."""
        self._lock.confirm()
        if old:
            new = self._root.for_each(partial(_ids_of, staging), parts)
            ids = pa.concat_arrays([chunk for each in new for chunk in each.chunks])
            for part in old.keys() - {part.name for part in parts}:
                if (to_remove := np.asarray(pc.is_in(old[part], ids))).any():
                    self._withdraw(part, to_remove)
                    old[part] = old[part].filter(~to_remove)

    def _commit(self, staging: Location, part: StagedPart) -> None:
        for table in (*COMPANIONS, "runs"):
            if table in part.tables:
                staged_file(staging, table, part.name).move_to(self._root / table / part.name)

    def _withdraw(self, part: str, to_remove: Mask) -> None:
        runs, note = self._root / "runs" / part, self._root / _WITHDRAWING
        self._lock.confirm()
        note.write_durably(part.encode())
        if to_remove.all():
            runs.delete_durably()
        else:
            self._replace("runs", part, _rows(runs).filter(~to_remove), noted_tables(footer(runs)))
        self._trim_companions(part)
        note.delete()

    def _tidy(self) -> None:
        """Complete a step of our own that failed half way."""
        if not self._is_tidy:
            self._lock.confirm()
            self._complete_withdrawal()
            self._complete_publishing(self.staging)
            self._replaceable, self._is_tidy = self._replaceable and self._retryable_ids(), True

    def _complete_withdrawal(self) -> None:
        if (note := self._root / _WITHDRAWING).is_file():
            part = note.read_bytes().decode(errors="replace")
            if part in self.folder.parts() or (PART.fullmatch(part) and part.endswith(RETRYABLE)):
                self._trim_companions(part)
            note.delete()

    def _complete_publishing(self, staging: Location) -> None:
        """Publish the parts that are noted in a staging folder, and whose runs are still there."""
        names = set(staging.names())
        noted = (staging / _PUBLISHING).read_bytes().decode(errors="replace") if _PUBLISHING in names else ""
        parts = [
            StagedPart(
                name, tuple(table for table in SCHEMAS if staged_file(staging, table, name).name in names)
            )
            for name in noted.split()
        ]
        if parts := [part for part in parts if "runs" in part.tables and _is_whole(staging, part)]:
            self._make_way(staging, parts, self._retryable_ids())
            concurrently(partial(self._commit, staging), parts)

    def _set_orphans_aside(self) -> None:
        """Set aside the companions that have no runs, and name the files in the tables that are not ours."""
        files = [(table, file) for table in SCHEMAS for file in (self._root / table).entries()]
        parts = {file.name for table, file in files if table == "runs"}
        orphans = [file for _, file in files if PART.fullmatch(file.name) and file.name not in parts]
        self._root.for_each(self.set_aside, {file.name for file in orphans})
        warn_of(orphans, "has no file of its name in runs/; it is moved to damaged/")
        warn_of(
            [file for _, file in files if _is_a_stranger(file.name)],
            "is not a file of lpsweep's; it is left alone and not read, but other programs may read it",
        )

    def _trim_companions(self, part: str) -> None:
        runs = self._root / "runs" / part
        for table in COMPANIONS:
            if not (file := self._root / table / part).is_file():
                continue
            if runs.is_file():
                rows = _rows(file)
                self._replace(table, part, rows.filter(pc.is_in(rows["run_id"], _run_ids(runs))))
            else:
                file.delete()

    def _replace(self, table: str, name: str, rows: pa.Table, tables: Sequence[str] = ()) -> None:
        with self.drafting(self._root / table / name) as draft:
            write_file(draft, table, rows, tables)


def warn_of(files: Sequence[Location], remark: str) -> None:
    """Make a remark on each of the first few files, and count the others."""
    for file in files[:_MOST_NAMED]:
        _log.warning(f"{file} {remark}")
    if len(files) > _MOST_NAMED:
        _log.warning(f"the same holds for {len(files) - _MOST_NAMED:,} more files")


def _is_a_stranger(name: str) -> bool:
    return name.endswith(".parquet") and not (PART.fullmatch(name) or name == EMPTY_FILE or name[0] == ".")


def _is_whole(staging: Location, part: StagedPart) -> bool:
    """Whether a part's staged files pass their checksums, which after a power cut they may not."""
    with suppress(DamagedFile):
        for table in part.tables:
            with reading(staged_file(staging, table, part.name)) as parquet:
                check_pages(parquet)
        return True
    return False


def _ids_of(staging: Location, part: Part) -> pa.ChunkedArray:
    if isinstance(part, SmallPart):
        return part.rows["runs"]["run_id"]
    return _run_ids(staged_file(staging, "runs", part.name))


def _rows(file: Location) -> pa.Table:
    with reading(file) as parquet:
        return parquet.read()


def _run_ids(file: Location) -> pa.ChunkedArray:
    with reading(file) as parquet:
        return parquet.read(["run_id"])["run_id"]
