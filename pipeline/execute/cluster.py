"""Running chunks on a dask cluster: checking its workers, keeping them busy, and surviving their deaths."""

import logging
import operator
import pickle
import queue
import time
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import ceil, inf
from pkgutil import resolve_name
from statistics import median
from typing import Any, NamedTuple

import dask
import pyarrow as pa
from dask.task_spec import Task
from dask.utils import format_bytes, parse_timedelta
from distributed import Client, Future, KilledWorker

import lpcore.plugins.sending  # noqa: F401  It lets a user's method be pickled.

from ..errors import SweepError
from ..plan.chunks import Chunk
from ..store.location import Location
from .task import ChunkResult, TaskOptions, record_death, solve_chunk
from .versions import versions

_log = logging.getLogger(__name__)
_BATCH = 256  # results that are handed on together, at most
_PIECES = 16  # into which a chunk is cut when its worker dies
_DEATHS = 2  # of workers that had no other task, before a run is blamed
_POLL = 1.0  # seconds between looks at the cluster, for each 200 workers
_SCHEDULER_TIMEOUT = 30  # seconds without an answer, after which the scheduler counts as lost
_FEWEST_TASKS, _MOST_TASKS = 2, 64  # for each worker thread
_ENOUGH_TIMES = 4  # a worker's first task is slow
_GROWTH = 3  # an adaptive cluster is shown work for this many times its threads
_MOST_NAMED = 10  # workers in one message


class _Attempt(NamedTuple):
    chunk: Chunk
    alone: bool = False  # nothing else is in flight beside it
    deaths: int = 0


class Cluster:
    """Runs chunks on a dask client, a bounded number at a time, and isolates runs that kill a worker.

    dask blames all the tasks of a dead worker. So their chunks are split, and the single runs that are left
    under suspicion are tried last, each with the cluster to itself. Tasks are submitted even if there is no
    worker, since an adaptive cluster starts none before.
    """

    def __init__(self, client: Client, name: str, wait_for_workers: float) -> None:
        self.name, self._client, self._wait_for_workers = name, client, wait_for_workers
        self._in_flight: dict[Future, _Attempt] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._to_resubmit: deque[Chunk] = deque()
        self._suspects: deque[_Attempt] = deque()
        self._batch: list[ChunkResult] = []  # collected, and not yet handed on
        self.versions: list[dict[str, str]] = []  # of the workers so far, each set once
        self._count_workers()

    def results(
        self, options: TaskOptions, chunks: Iterator[Chunk], runs: int
    ) -> Iterator[list[ChunkResult]]:
        """Yield the chunks' results in batches, at least about once a second."""
        self._options = options
        _check_workers(self._client, self._options)
        for found in _ask_workers(self._client, None, versions).values():
            if isinstance(found, dict):
                self._compare(found)
        self._backlog, self._last_able = Backlog(runs, may_grow=self.name != "local"), time.monotonic()
        while self._fill(chunks):
            if time.monotonic() - self._last_poll > _POLL * max(1, len(self._worker_states.by_address) / 200):
                self._poll()
            for future in self._arrivals():
                if result := self._collect(future):
                    self._note(result)
                self._fill(chunks)  # so that workers do not wait while the caller publishes
            batch, self._batch = self._batch, []
            yield batch

    def stop(self) -> list[ChunkResult]:
        """Give up the tasks, and return what has finished. Those that still run write only to staging."""
        batch, self._batch = self._batch, []
        with suppress(Exception):  # the cluster may be gone
            for future in self._in_flight:
                if future.status == "finished" and self._client.status == "running":
                    batch.append(future.result(timeout=2)[0])
        for future in self._in_flight:
            future.release()
        self._in_flight.clear()
        return batch

    def _compare(self, found: dict[str, str]) -> None:
        """Record a worker's versions, and warn where they differ from ours."""
        if found not in self.versions:
            self.versions.append(found)
            if others := [
                f"{name} {found[name]} (here {ours})"
                for name, ours in versions().items()
                if found[name] != ours
            ]:
                _log.warning(
                    f"a worker has {', '.join(others)}; its runs may differ, and are checked as any are"
                )

    def _arrivals(self) -> Iterator[Future]:
        with suppress(queue.Empty):
            for count in range(_BATCH):
                if (future := self._finished.get(timeout=0 if count else _POLL)) in self._in_flight:
                    yield future

    def _note(self, result: ChunkResult) -> None:
        self._batch.append(result)
        self._backlog.note(result)
        room = self._backlog.tasks(max(1, self.workers)) - len(self._in_flight) - len(self._to_resubmit)
        self._to_resubmit.extend(result.shares(room))

    def _fill(self, chunks: Iterator[Chunk]) -> bool:
        """Submit what there is room for, and say whether anything is in flight."""
        room = self._backlog.tasks(max(1, self.workers))
        while len(self._in_flight) < room:
            if len(self._in_flight) == 1 and next(iter(self._in_flight.values())).alone:
                break
            if chunk := self._to_resubmit.popleft() if self._to_resubmit else next(chunks, None):
                self._submit(_Attempt(chunk))
            elif self._suspects and not self._in_flight:
                self._submit(self._suspects.popleft())
            else:
                break
        return bool(self._in_flight)

    def _submit(self, attempt: _Attempt) -> None:
        self._require_scheduler()
        # Unpickled inside the task: the scheduler then needs none of our code, and a worker that
        # lacks it raises an error instead of dying, for which a run would be blamed.
        work = partial(_solve_and_free_memory, self._options, attempt.chunk)
        task = Task(None, pickle.loads, pickle.dumps(work))
        try:
            future = self._client.submit(operator.call, task, key=f"lpsweep-{uuid.uuid4().hex}")
        except Exception:
            self._require_scheduler()  # it may have gone just now
            raise
        self._in_flight[future] = attempt
        future.add_done_callback(self._finished.put)

    def _collect(self, future: Future) -> ChunkResult | None:
        self._require_scheduler()
        try:
            # A worker may die with the result. dask then runs the task again, which may take long.
            result, found = future.result(timeout=5)
            self._compare(found)  # the worker may have joined since the start
        except TimeoutError:
            future.add_done_callback(self._finished.put)
            return None
        except KilledWorker as killed:
            result = self._after_death(self._in_flight[future], killed.allowed_failures + 1)
        except CancelledError:
            self._require_scheduler()
            raise SweepError("the cluster cancelled a task: its scheduler was lost or restarted") from None
        except Exception as error:
            self._require_scheduler()
            _check_workers(self._client, self._options)  # one that joined since may be unfit
            raise SweepError(f"a worker could not finish a chunk: {error or type(error).__name__}") from error
        del self._in_flight[future]
        future.release()
        return result

    def _after_death(self, attempt: _Attempt, deaths: int) -> ChunkResult | None:
        if attempt.chunk.runs > 1:
            self._to_resubmit.extend(attempt.chunk.split(_PIECES))
            return None
        deaths = attempt.deaths + deaths if attempt.alone else 0
        if deaths >= _DEATHS:
            return record_death(self._options, attempt.chunk.split(1)[0])
        self._suspects.append(_Attempt(attempt.chunk, True, deaths))
        return None

    def _poll(self) -> None:
        """Count the workers again, since they come, go and are paused, and give up if none can work."""
        stuck = set(self._worker_states.stuck)
        self._count_workers()
        if self._worker_states.can_go_on:
            self._last_able = self._last_poll
        elif self._last_poll - self._last_able > self._wait_for_workers:
            raise SweepError(self._worker_states.why_stalled(self._wait_for_workers))
        if self.workers and (still_stuck := stuck.intersection(self._worker_states.stuck)):
            self._take_back(still_stuck)

    def _take_back(self, workers: set[str]) -> None:
        """Submit again the tasks of paused workers, which dask leaves there even if others are idle."""
        keys = {key for held in self._ask("processing", workers=list(workers)).values() for key in held}
        for future in [future for future in self._in_flight if future.key in keys]:
            self._submit(self._in_flight.pop(future))
            future.release()

    def _count_workers(self) -> None:
        self._worker_states, self._last_poll = Workers(self._ask("identity")["workers"]), time.monotonic()
        self.workers, self.memory = self._worker_states.threads, self._worker_states.memory

    def _ask(self, question: str, **details: Any) -> Any:
        self._require_scheduler()
        try:
            ask = getattr(self._client.scheduler, question)
            return self._client.sync(ask, callback_timeout=_SCHEDULER_TIMEOUT, **details)
        except KeyError:  # of a worker that has just left
            return {}
        except (OSError, RuntimeError, AttributeError, CancelledError):
            raise self._lost() from None

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> SweepError:
        return SweepError(f"the connection to the scheduler ({self.name}) was lost")


def _solve_and_free_memory(options: TaskOptions, chunk: Chunk) -> tuple[ChunkResult, dict[str, str]]:
    """A chunk's result and this worker's versions. Arrow's spare memory would count against its limit."""
    result = solve_chunk(options, chunk)
    pa.default_memory_pool().release_unused()
    return result, versions()


@dataclass(frozen=True)
class Workers:
    """What a cluster's workers can do at one moment, as its scheduler tells it."""

    by_address: dict[str, dict[str, Any]]

    @property
    def running(self) -> list[dict[str, Any]]:
        return [worker for worker in self.by_address.values() if worker["status"] in ("init", "running")]

    @property
    def threads(self) -> int:
        """The number of threads that may start a task."""
        return sum(worker["nthreads"] for worker in self.running)

    @property
    def stuck(self) -> list[str]:
        """The workers that dask has paused for their memory, and that have no task left to finish."""
        return [
            address
            for address, worker in self.by_address.items()
            if worker["status"] == "paused" and not worker["metrics"].get("task_counts", {}).get("executing")
        ]

    @property
    def can_go_on(self) -> bool:
        return len(self.by_address) > len(self.stuck)

    @property
    def memory(self) -> float:
        """The bytes that a thread of the fullest worker may take before that is paused."""
        share = dask.config.get("distributed.worker.memory.pause") or 1
        rooms = [
            (share * worker["memory_limit"] - worker["metrics"].get("memory", 0)) / worker["nthreads"]
            for worker in self.running
            if worker["memory_limit"]
        ]
        return min(rooms, default=inf)

    def why_stalled(self, seconds: float) -> str:
        """The message for a cluster on which no worker can go on."""
        if not self.by_address:
            return (
                f"the cluster has had no workers for {seconds:g} s; start some, or raise --wait-for-workers"
            )
        address, worker = min(self.by_address.items())
        used = format_bytes(worker["metrics"].get("memory", 0))
        limit = format_bytes(worker["memory_limit"] or 0)
        return (
            f"every worker has been paused for lack of memory for {seconds:g} s ({address} uses {used} of "
            f"its limit of {limit}); restart them with a higher --memory-limit, or with fewer threads"
        )


class Backlog:
    """Decides how many tasks to keep in flight.

    An adaptive cluster asks for a thread for each `target-duration` of the tasks that it can see. A client
    cannot tell it from a fixed one. So while there is work for more threads, any cluster sees more.
    """

    def __init__(self, runs: int, may_grow: bool) -> None:
        self._runs_left, self._may_grow = runs, may_grow
        self._target = parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))
        self._recent: deque[tuple[float, int]] = deque(maxlen=32)  # the seconds and runs of tasks

    def note(self, result: ChunkResult) -> None:
        self._runs_left -= result.runs
        if result.runs and result.seconds:
            self._recent.append((result.seconds, result.runs))

    def tasks(self, threads: int) -> int:
        if not self._may_grow or len(self._recent) < _ENOUGH_TIMES:
            return _FEWEST_TASKS * threads
        if (
            self._runs_left * median(seconds / runs for seconds, runs in self._recent)
            <= self._target * threads
        ):
            return _FEWEST_TASKS * threads
        each = ceil(_GROWTH * self._target / median(seconds for seconds, _ in self._recent))
        return min(max(_FEWEST_TASKS, each), _MOST_TASKS) * threads


def _check_workers(client: Client, options: TaskOptions) -> None:
    """Raise unless each worker has our version, and can reach the results folder.

    Only functions that are sent by name run there: code sent by value can crash another version of Python.
    """
    (options.staging / "probe").write_bytes(b"")
    if faults := _faults(client, options):
        more = [f"and {len(faults) - _MOST_NAMED} more"] if len(faults) > _MOST_NAMED else []
        raise SweepError(
            "\n  ".join([f"not every worker can work on {options.root}:", *faults[:_MOST_NAMED], *more])
        )


def _faults(client: Client, options: TaskOptions) -> list[str]:
    releases = _ask_workers(client, None, resolve_name, "lpsweep:__version__")
    faults = {
        worker: _mismatch(found, options) for worker, found in releases.items() if found != options.version
    }
    for worker, fault in _ask_workers(
        client, [*releases.keys() - faults], _try_folder, options.staging
    ).items():
        if fault:
            faults[worker] = fault if isinstance(fault, str) else _mismatch(fault, options)
    return [f"worker {worker} {fault}" for worker, fault in sorted(faults.items())]


def _ask_workers(client: Client, workers: list[str] | None, *call: Any) -> dict[str, Any]:
    """Each worker's answer or exception, without the workers that have just left."""
    try:
        answers = client.run(*call, workers=workers, on_error="return")
    except (OSError, RuntimeError, AttributeError, CancelledError) as error:
        raise SweepError("the connection to the scheduler was lost") from error
    return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}


def _mismatch(found: str | Exception, options: TaskOptions) -> str:
    if isinstance(found, str):
        return f"has lpsweep {found}, not {options.version}"
    if isinstance(found, ModuleNotFoundError) and found.name == "lpsweep":
        return "does not have lpsweep"
    return f"cannot load lpsweep ({found})"


def _try_folder(staging: Location) -> str | None:
    try:
        (staging / "probe").read_bytes()
        (staging / f"probe-{uuid.uuid4().hex}").write_bytes(b"")
    except FileNotFoundError:
        return "cannot reach the results folder: it must be shared, and have the same path there"
    except OSError as error:
        return f"cannot reach the results folder ({error})"
    return None
