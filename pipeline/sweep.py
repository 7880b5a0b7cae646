"""Running a job into a results folder, from start to end: check, lock, plan, solve, publish."""

import logging
import platform
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from math import inf
from os import cpu_count
from pathlib import Path
from typing import Any

from lpcore.jit.clock import HAS_PROCESSOR_CLOCK

from .errors import SweepError
from .execute.schedulers import check_scheduler, started
from .execute.task import ChunkResult, TaskOptions
from .execute.versions import versions
from .ids import from_text
from .job.keep import Keep
from .job.spec import Job
from .plan.chunks import TASK_COST, TASK_COST_ON_S3, cut
from .plan.inputs import JobInput, earlier_smaller_keep, read_inputs, store_inputs
from .plan.missing import MissingRuns, find_missing
from .plan.precompile import precompile
from .store.folder import Folder
from .store.gatherer import Gatherer, recover
from .store.location import Location
from .store.manifest import Platform, Submission
from .store.publisher import Publisher, publishing, warn_of
from .store.repair import set_doubles_aside
from .store.scenarios import TableCopies
from .store.stored import StoredRuns

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SweepOptions:
    scheduler: str = "threads"
    workers: int | None = None
    client: Any = None
    dry_run: bool = False
    retry_failed: bool = False
    fail_fast: bool = False
    check_files: bool = False
    wait_for_workers: float = 30.0


@dataclass
class Summary:
    """How many of a job's `runs` were `already_done`, were `solved` now, and have `failed`, now or before."""

    runs: int
    already_done: int
    solved: int = 0
    failed: int = 0
    first_failure: str | None = None

    @property
    def remaining(self) -> int:
        return self.runs - self.already_done - self.solved


def run_job(
    job: Job, root: Location, options: SweepOptions, show: Callable[[Summary], None] = lambda _: None
) -> Summary:
    """Solve the runs that the folder lacks. `show` gets the summary at the start, and at each change."""
    check_scheduler(options.scheduler, options.workers, options.client, options.wait_for_workers)
    folder = Folder.at(root)
    with _storage_errors(root), tempfile.TemporaryDirectory(prefix="lpsweep-") as scratch:
        is_here = options.client is None and options.scheduler in ("threads", "local") and not options.dry_run
        compile = partial(precompile, workers=options.workers) if is_here else None
        copies = TableCopies(folder, Path(scratch), options.check_files)
        inputs = read_inputs(job, copies, None if folder.manifest.submissions else compile)
        if options.dry_run:
            return _summary(_plan(job, inputs, folder, options, None))
        with publishing(root) as publisher:
            recover(publisher)
            to_do = _plan(job, inputs, publisher.folder, options, publisher)
            store_inputs(inputs, publisher, copies)
            if compile and to_do.missing:
                wanted = zip(inputs, to_do.wanted, strict=True)
                compile([found for found, bits in wanted if bits is None or bits.any()])
            _Sweep(job, inputs, to_do, options, publisher, summary := _summary(to_do), show).run()
    return summary


def _summary(to_do: MissingRuns) -> Summary:
    return Summary(to_do.runs, to_do.runs - to_do.missing, failed=to_do.failed)


def _plan(
    job: Job, inputs: list[JobInput], folder: Folder, options: SweepOptions, publisher: Publisher | None
) -> MissingRuns:
    """Find the missing runs. With a publisher, also clear damaged and incomplete parts out of their way."""
    stored = StoredRuns(folder, job.spec.traces, options.retry_failed, options.check_files)
    if stored.doubled and publisher:
        set_doubles_aside(publisher, stored)
        stored = StoredRuns(folder, job.spec.traces, options.retry_failed, options.check_files)
    elif stored.doubled:
        _log.warning(
            f"{stored.doubled:,} of the runs are stored twice; a sweep moves the spare rows to damaged/"
        )
    to_do = find_missing(inputs, stored)
    if to_do.missing < to_do.runs and (kept := earlier_smaller_keep(job, inputs, folder)):
        _log.warning(
            f"an earlier job kept less (--keep {kept}), and its runs are not solved again; "
            "to keep more of them, use another folder"
        )
    has_untimed = not all(entry.job.get("time_iterates") for entry in folder.manifest.submissions)
    if job.spec.time_iterates and has_untimed and to_do.missing < to_do.runs:
        _log.warning(
            "an earlier job had no --time-iterates, and its runs are not solved again; "
            "to time their iterates, use another folder"
        )
    for part, damage in stored.damaged.items():
        moved = "it is moved to damaged/, and " if publisher else ""
        _log.warning(f"{damage.fault}; {moved}its runs count as not done")
        if publisher:
            publisher.set_aside(part)
    _note_missing(stored, publisher)
    if publisher and options.retry_failed:
        publisher.allow_replacing()
    return to_do


def _note_missing(stored: StoredRuns, publisher: Publisher | None) -> None:
    """Warn of deleted files, and take out their runs of this job. It could not make the others again."""
    warn_of([*stored.missing.values()], "is missing; those of its runs that this job has count as not done")
    if publisher:
        for part in stored.missing:
            publisher.set_runs_aside(part, lambda ids: stored.to_redo.holds(from_text(ids)))


@dataclass
class _Sweep:
    """A job that has been planned, in a folder that is locked."""

    job: Job
    inputs: list[JobInput]
    to_do: MissingRuns
    options: SweepOptions
    publisher: Publisher
    summary: Summary
    show: Callable[[Summary], None]
    has_warned_of_round_off: bool = False

    def run(self) -> None:
        self.show(self.summary)
        plugins = {each.method: each.plugin for found in self.inputs for each in found.settings}
        with self._submission() as number, ExitStack() as stack:
            if self.to_do.missing:
                for plugin in filter(None, plugins.values()):
                    stack.enter_context(plugin.running())
                self._solve(number)

    def _solve(self, submission: int) -> None:
        spec, options, publisher = self.job.spec, self.options, self.publisher
        root, seconds, keep = publisher.folder.root, spec.time_limit or inf, Keep.of(spec.keep)
        tasks = TaskOptions(
            root,
            publisher.staging,
            submission,
            spec.traces,
            seconds,
            options.fail_fast,
            keep,
            spec.time_iterates,
        )
        gatherer, task_cost = Gatherer(publisher, submission), TASK_COST if root.is_local else TASK_COST_ON_S3
        with started(
            options.scheduler, options.workers, options.client, options.wait_for_workers
        ) as executor:
            chunks = cut(self.inputs, self.to_do.wanted, executor, spec.traces, task_cost)
            try:
                for batch in executor.results(tasks, chunks, self.to_do.missing):
                    self._record_workers(list(executor.versions))
                    self._publish(gatherer, batch)
                    if options.fail_fast and any(result.failed for result in batch):
                        break
            except BaseException:
                with suppress(Exception):  # the first error is the one to report
                    self._publish(gatherer, executor.stop(), is_last=True)
                raise
            self._publish(gatherer, executor.stop(), is_last=True)

    def _record_workers(self, found: list[dict[str, str]]) -> None:
        if found and (entry := self.publisher.folder.manifest.submissions[-1]).worker_versions != found:
            entry.worker_versions = found
            self.publisher.save_manifest()

    def _publish(self, gatherer: Gatherer, batch: list[ChunkResult], is_last: bool = False) -> None:
        """Hand finished chunks to the store, and count them in the summary."""
        with _uninterrupted():
            gatherer.add([part for result in batch for part in result.parts])
            for result in batch:
                self.summary.solved += result.runs
                self.summary.failed += result.failed
                self.summary.first_failure = self.summary.first_failure or result.first_failure
            if is_last:
                gatherer.finish()
            if batch:
                self.show(self.summary)
        for note in (result.round_off for result in batch):
            if note and not self.has_warned_of_round_off:
                self.has_warned_of_round_off = True
                _log.warning(f"{note}; each such run's message says so, and --keep-round-off keeps it")

    @contextmanager
    def _submission(self) -> Iterator[int]:
        """Enter the job in the manifest, and at the end how it ended. A killed command leaves that null."""
        entries, spec = self.publisher.folder.manifest.submissions, self.job.spec
        scheduler = self.options.scheduler if self.options.client is None else "client"
        has_died = entries and entries[-1].ended is None
        if self.to_do.missing and has_died and entries[-1].scheduler == scheduler == "threads":
            _log.warning(
                "the last command on this folder died; "
                "if a run crashed it, use --scheduler local, which isolates that run"
            )
        methods = {setting.method: setting for found in self.inputs for setting in found.settings}
        entry = Submission(
            submission=len(entries) + 1,
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            job=spec.model_dump(exclude_unset=True),
            sources=[found.source.record() for found in self.inputs],
            revisions={name: methods[name].declaration.revision for name in sorted(methods)},
            traces=spec.traces,
            runs=self.to_do.runs,
            missing=self.to_do.missing,
            scheduler=scheduler,
            versions=versions(),
            platform=Platform(platform.platform(), cpu_count()),
            processor_time=HAS_PROCESSOR_CLOCK,
        )
        entries.append(entry)
        self.publisher.save_manifest()
        try:
            yield len(entries)
            entry.ended = "finished"
        except BaseException as error:
            entry.ended = "interrupted" if isinstance(error, KeyboardInterrupt) else "error"
            raise
        finally:
            with suppress(OSError, SweepError):  # a full disk must not hide the first error
                self.publisher.save_manifest()


@contextmanager
def _storage_errors(root: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SweepError(f"could not write the results for {root}: {error}") from error


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Raise a KeyboardInterrupt that comes inside only at the end. A second one is not held back."""
    pending: list[int] = []

    def hold(number: int, frame: Any) -> None:
        if pending:
            raise KeyboardInterrupt
        pending.append(number)

    stops = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    held = [stop for stop in stops if signal.getsignal(stop) is signal.default_int_handler]
    for stop in held:
        signal.signal(stop, hold)
    try:
        yield
    finally:
        for stop in held:
            signal.signal(stop, signal.default_int_handler)
    if pending:
        raise KeyboardInterrupt
