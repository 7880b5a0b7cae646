"""Kill the command, a worker or the scheduler at seeded random moments, on a disk and on S3.

Between kills, the inputs are edited, failed runs are retried, and files are moved out of the tables and back.
Whenever no command runs, the tables are read without lpsweep and compared with an undisturbed sweep's.
The seed fixes what is killed and after how many runs; the rest of the timing is the machine's.
"""

import argparse
import io
import json
import os
import random
import signal
import tempfile
import time
from collections import Counter, defaultdict
from functools import cache, partial
from itertools import count
from pathlib import Path
from unittest.mock import patch

import pyarrow.parquet as pq

from tests.pipeline.buckets import BUCKET, client_of, environment, serving
from tests.pipeline.commands import PAINT, QuickShell, wait_until
from tests.pipeline.forks import Forked

JOB = """
plugins = ["mine.py"]
problems = [
  { generator = "packing", rows = 4, columns = 6, count = 3 },
  { path = "paint.json" },
  { path = "paint.json", name = "varied", scenarios = "table.csv" },
]
sweeps = [
  { method = "probe", seed = "0:39", problems = ["packing", "paint"] },
  { method = "mine", problems = ["varied"] },
]
"""
METHOD = "import lpcore\n@lpcore.method\ndef mine(problem):\n    yield 0.1 * problem.c\n"
INPUTS = {
    "paint.json": json.dumps(PAINT),
    "table.csv": "scenario,rhs:r1\nlow,20\nhigh,28\n",
    "mine.py": METHOD,
}
EDITS = {"paint.json": ("24", "25"), "table.csv": ("28", "29"), "mine.py": ("0.1", "0.25")}
RUNS = 162
VICTIMS = ("command", "worker", "worker", "scheduler")
LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0")
SETTINGS = {
    "LPSWEEP_ALWAYS_COMPILE": "1",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "10s",
}
LATE = "3,4,17,30"  # seeds that time out until a sweep's last command, for retries to replace


def tune(small_bytes, few_parts, wait):
    """In the command or a worker, so that a short sweep takes every path of a long one."""
    from lpsweep.store import gatherer, lease, parts

    parts.SMALL_BYTES, gatherer.FEW_PARTS, gatherer.SHORTEST_WAIT = small_bytes, few_parts, wait
    impatiently = patch.object(lease, "LEASE_SECONDS", 0.03)  # a holder here is always dead
    lease.Lease._wait_out_holder = impatiently(lease.Lease._wait_out_holder)


class Cluster:
    """Of its two workers, one hands its rows back with the task and the other stages them."""

    def __init__(self, shell):
        self._shell, self.scheduler, self.workers = shell, None, [None, None]

    def mend(self):
        if not self.scheduler or self.scheduler.poll() is not None:
            self.close()
            (contact := self._shell.folder / "scheduler.json").unlink(missing_ok=True)
            self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", contact)
            wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
            self.address = json.loads(contact.read_text())["address"]
        for index, worker in enumerate(self.workers):
            if not worker or worker.poll() is not None:
                options = self.address, "--nthreads", "1", "--no-nanny"
                self.workers[index] = self._start(
                    "worker", *options, prepare=partial(tune, index << 20, 0, 0)
                )

    def close(self):
        for process in filter(None, [self.scheduler, *self.workers]):
            process.kill()
            process.wait()

    def _start(self, role, *options, prepare=None):
        folder = self._shell.folder
        env = {"PROBE_LOG": str(self._shell.log), "PROBE_LATE": LATE, "DASK_TEMPORARY_DIRECTORY": str(folder)}
        words = "-m", "dask", role, *LOOPBACK, *options
        return Forked(*words, cwd=folder, env=env, log=folder / "cluster.log", prepare=prepare)


class Files:
    """The files of a results folder, as a user handles them without lpsweep."""

    def __init__(self, s3, out):
        self.out, self._read = out, {}
        self._s3, self._prefix = (s3, out.rpartition("/")[2]) if out.startswith("s3://") else (None, None)

    def listing(self, folder):
        """Each file's path from the results folder, and its version."""
        if not self._s3:
            return {
                f"{folder}/{file.name}": file.stat().st_mtime_ns for file in Path(self.out, folder).glob("*")
            }
        found = self._s3.list_objects_v2(Bucket=BUCKET, Prefix=f"{self._prefix}/{folder}/").get(
            "Contents", ()
        )
        return {each["Key"].partition("/")[2]: each["ETag"] for each in found}

    def by_run(self, table):
        """What `TABLE/*.parquet` holds."""
        rows = defaultdict(list)
        for version in self.listing(table).items():
            if version not in self._read:
                self._read[version] = rows_in(self.get(version[0]))
            for row in self._read[version]:
                rows[row["run_id"]].append(row)
        return dict(rows)

    def tables(self):
        return self.by_run("runs"), self.by_run("traces")

    def get(self, path):
        if self._s3:
            return self._s3.get_object(Bucket=BUCKET, Key=f"{self._prefix}/{path}")["Body"].read()
        return Path(self.out, path).read_bytes()

    def put(self, path, content):
        if self._s3:
            self._s3.put_object(Bucket=BUCKET, Key=f"{self._prefix}/{path}", Body=content)
        else:
            Path(self.out, path).write_bytes(content)

    def take(self, path):
        content = self.get(path)
        if self._s3:
            self._s3.delete_object(Bucket=BUCKET, Key=f"{self._prefix}/{path}")
        else:
            Path(self.out, path).unlink()
        return content


def rows_in(content):
    rows = pq.ParquetFile(io.BytesIO(content)).read(use_threads=False)
    return rows.drop_columns({"submission", "seconds"} & {*rows.column_names}).to_pylist()


class Soak:
    def __init__(self, shell, cluster, s3, seed):
        self._shell, self._cluster, self._s3, self._random = shell, cluster, s3, random.Random(seed)
        self.kills, self.sweeps, self.meddling = Counter(), Counter(), Counter()
        self._start_up = 0.2  # seconds from a command's start to its first run, when last seen
        self._undisturbed = cache(self._swept_in_peace)
        (shell.folder / "job.toml").write_text(JOB)

    def sweep(self, storage, out, most_kills):
        """Resume one sweep until it is done, while one of its inputs goes back and forth."""
        files, versions = Files(self._s3, out), ["", self._random.choice([*EDITS])]
        one, other = map(self._undisturbed, versions)
        self._runs, self._traces = one[0] | other[0], one[1] | other[1]
        self._away, self._moved, self._orphan = {}, set(), None
        finished, is_on = set(), True
        while is_on and (left := most_kills - sum(self.kills[storage, victim] for victim in set(VICTIMS))):
            self._write_inputs(versions[0])
            victims, is_on = self._harass(out, left)
            self.kills.update((storage, victim) for victim in victims)
            finished = self._check(files, finished)
            if self._random.random() < 0.25:
                versions.reverse()
                self.meddling["edits"] += 1
            if self._random.random() < 0.4:
                self._move_a_file(files)
        for path, content in self._away.items():
            files.put(path, content)
        for version in versions:
            self._write_inputs(version)
            self._shell.run(f"run job.toml --out {out} --retry-failed", prepare=partial(tune, 1 << 20, 0, 9))
        assert files.tables() == (self._runs, self._traces), f"{out} differs from an undisturbed sweep"
        current = self._shell.run(
            f"query {out} SELECT/**/run_id/**/FROM/**/current_runs --format csv"
        ).split()
        assert sorted(current[1:]) == sorted(self._undisturbed(versions[1])[0]), f"{out} shows the wrong runs"
        self.sweeps[storage] += 1

    def _write_inputs(self, edited):
        for name, text in INPUTS.items():
            (self._shell.folder / name).write_text(text.replace(*EDITS[name]) if name == edited else text)

    def _swept_in_peace(self, edited):
        self._write_inputs(edited)
        self._shell.run(f"run job.toml --out {(out := self._shell.folder / f'undisturbed-{edited}')}")
        runs, traces = Files(None, str(out)).tables()
        assert len(runs) == len(traces) == RUNS
        return runs, traces

    def _move_a_file(self, files):
        """Take a file out of a table, or put one back. Its runs may then be absent or doubled for a while."""
        if self._away:
            files.put(*self._away.popitem())
        elif paths := [
            path for path in files.listing(self._random.choice(["runs", "traces"])) if "/0-" not in path
        ]:
            path = self._random.choice(sorted(paths))
            has_traces = path.replace("runs/", "traces/") in files.listing("traces")
            self._away[path] = files.take(path)
            self._moved |= {row["run_id"] for row in rows_in(self._away[path])}
            is_to_keep = path.startswith("runs/") and has_traces and "retryable" not in path
            self._orphan = path.removeprefix("runs/") if is_to_keep else None
            self.meddling["moved files"] += 1

    def _harass(self, out, most_kills):
        """Run a command, and kill until it ends. Return the victims, and whether it was cut short."""
        choose, victims = self._random.choice, []
        tuned = partial(tune, choose([0, 1 << 20]), choose([0, 0, 8]), choose([0, 0.1, 9]))
        line, may_die = f"run job.toml --out {out}{choose(['', ' --retry-failed'])}", ["command"]
        self.meddling["retries"] += "retry" in line
        if choose([True, True, False]):
            self._cluster.mend()
            line, may_die = f"{line} --scheduler {self._cluster.address} --wait-for-workers 120", VICTIMS
        self._shell.solves()
        command = self._shell.start(line, tuned, cost=0.5, late=LATE, pause=0.01)
        try:
            while len(victims) < most_kills and self._await_moment(command, is_first=not victims):
                victims.append(victim := choose(may_die))
                others = {"worker": choose(self._cluster.workers), "scheduler": self._cluster.scheduler}
                (process := others.get(victim, command)).kill()
                process.wait()
                if victim != "worker":
                    break
                self._cluster.mend()
            output = command.communicate(timeout=300)[0]
        finally:
            command.kill()
        self._require_orderly_end(victims[-1] if victims else None, command.returncode, output)
        if command.returncode == 0 and victims[-1:] == ["command"]:  # it had just ended
            victims.pop()
        return victims, "now holds" not in output

    def _await_moment(self, command, is_first):
        """Some runs from now or, at times, while the command starts. Say whether it still runs."""
        runs, delay = self._random.choice([0, 1, 1, 2, 4, 10]), self._random.random()
        started, before = time.monotonic(), self._solved()
        if runs or not is_first:
            wait_until(lambda: command.poll() is not None or self._solved() > before)
            self._start_up = time.monotonic() - started if is_first else self._start_up
            wait_until(lambda: command.poll() is not None or self._solved() >= before + runs)
        time.sleep(delay * (0.05 if runs or not is_first else self._start_up))
        return command.poll() is None

    def _require_orderly_end(self, victim, code, output):
        lost = victim == "scheduler" and code == 1 and "scheduler" in output and "again to resume" in output
        blamed = code == 1 and "runs failed" in output  # a run whose workers we happened to kill
        assert code == 0 or lost or blamed or (victim == "command" and code == -signal.SIGKILL), (
            victim,
            code,
            output,
        )
        assert "Traceback" not in output, output

    def _check(self, files, before):
        """Each run is there once, each finished one is right and has its whole trace, and none has gone."""
        (runs, traces), out = files.tables(), files.out
        runs = {run: rows for run, rows in runs.items() if run not in self._moved}
        assert all(len(rows) == 1 for rows in runs.values()), f"{out} holds a run twice"
        finished = {
            run for run, (row,) in runs.items() if row["stop_reason"] not in ("time_limit", "worker_died")
        }
        traced = {run for run, (row,) in runs.items() if row["stop_reason"] != "worker_died"}
        assert before - self._moved <= finished, f"{out} has lost a run"
        assert all(runs[run] == self._runs[run] for run in finished), f"{out} holds a wrong row"
        assert all(traces.get(run) == self._traces[run] for run in traced), (
            f"{out} has lost or doubled a trace"
        )
        if self._away and self._orphan:
            places = {f"traces/{self._orphan}", f"damaged/{self._orphan}.traces"}
            assert places & {*files.listing("traces"), *files.listing("damaged")}, f"{out} has deleted traces"
        return finished

    def _solved(self):
        return self._shell.log.read_text().count("\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--kills", type=int, default=200, help="a quarter are on S3, which is slower; default 200"
    )
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="lpsweep-soak-") as folder, serving() as server:
        os.environ.update(environment(server) | SETTINGS)
        os.environ.pop("AWS_PROFILE", None)
        cluster = Cluster(shell := QuickShell(Path(folder)))
        try:
            soak = Soak(shell, cluster, client_of(server), arguments.seed)
            shares = {"disk": arguments.kills - arguments.kills // 4, "S3": arguments.kills // 4}
            for (storage, share), place in zip(shares.items(), (folder, f"s3://{BUCKET}"), strict=True):
                for number in count():
                    kills = {victim: soak.kills[storage, victim] for victim in VICTIMS}
                    print(
                        f"{storage}: {soak.sweeps[storage]} sweeps are right, after kills of {kills}",
                        flush=True,
                    )
                    if sum(kills.values()) == share:
                        break
                    soak.sweep(storage, f"{place}/{number}", share)
        finally:
            cluster.close()
    meddling = ", ".join(f"{number} {kind}" for kind, number in sorted(soak.meddling.items()))
    print(f"{soak.kills.total()} kills (seed {arguments.seed}), {meddling}: nothing lost or doubled.")


if __name__ == "__main__":
    main()
