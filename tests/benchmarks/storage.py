"""Publishing, `status` and a resume on a disk, and on S3 with 30 ms of latency before moto.

Then the speed of writing and reading Parquet there, beside that of pyarrow's own S3 client.
"""

import os
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import dataset, fs

import lpsweep
from lpsweep.plan.chunks import TASK_COST, TASK_COST_ON_S3
from lpsweep.store.datasets import filesystem_of
from lpsweep.store.location import Location
from lpsweep.store.parts import StagedPart, staged_file
from lpsweep.store.publisher import publishing
from tests.pipeline.buckets import BUCKET, KEY, REGION, SECRET, environment, serving
from tests.pipeline.store.miniatures import one_run_a_chunk

from .measuring import LPSWEEP, print_table, usage_of

CHUNKS, STAGED, LATENCY = 2000, 256, 0.03
SCHEDULING = 0.007  # seconds for a task: see the benchmark `tasks`
JOB = f"""
[[problems]]
generator = "packing"
rows = 5
columns = 5
count = {CHUNKS}

[[sweeps]]
method = "auto"
"""


def seconds_of(work, *arguments):
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def publish_staged(apart, root, slow):
    """Make `root` a copy of `apart`, and return the seconds that STAGED of its parts took to publish."""
    names = sorted(file.name for file in apart.glob("runs/1-*"))
    assert len(names) == CHUNKS
    parts = [StagedPart(name, ("runs", "traces")) for name in names[:STAGED]]
    with publishing(root) as publisher:
        places = {apart / "manifest.json": root / "manifest.json"}
        for table in ("runs", "traces"):
            places |= {apart / table / name: root / table / name for name in names}
            places |= {apart / table / name: staged_file(publisher.staging, table, name) for name, _ in parts}
        root.for_each(lambda file: places[file].write_bytes(file.read_bytes()), places)
        slow()
        return seconds_of(publisher.publish, parts)


def transfers(server, count, megabytes):
    """Rows of a table: the MB/s at which we and pyarrow write, and then read, so many files."""
    rows = pa.table({name: np.random.default_rng(0).random(megabytes << 15) for name in "abcd"})
    root = Location.of(f"s3://{BUCKET}/transfers-{count}")
    files = [root / f"{number}.parquet" for number in range(count)]
    theirs = fs.S3FileSystem(
        access_key=KEY,
        secret_key=SECRET,
        region=REGION,
        endpoint_override=server.endpoint(),
        allow_delayed_open=True,
    )

    def write(file):
        with file.created() as sink:
            pq.write_table(rows, sink, use_dictionary=False)

    def write_theirs(file):
        pq.write_table(rows, file.path, filesystem=theirs, use_dictionary=False)

    def read(filesystem):
        parquet = dataset.ParquetFileFormat()
        fragments = [parquet.make_fragment(file.path, filesystem, file_size=file.size) for file in files]
        assert len(dataset.FileSystemDataset(fragments, rows.schema, parquet).to_table()) == count * len(rows)

    root.names()  # connects
    writing = [seconds_of(root.for_each, each, files) for each in (write, write_theirs)]
    files = root.entries()
    reading = [seconds_of(read, each) for each in (filesystem_of(root, files), theirs)]
    for verb, (ours, peer) in {"write": writing, "read": reading}.items():
        speeds = [f"{count * megabytes / seconds:,.0f}" for seconds in (ours, peer)]
        yield [f"{verb} {count} files of {megabytes} MB", *speeds, f"{peer / ours:.2f}"]


def main():
    with tempfile.TemporaryDirectory() as scratch, serving() as server:
        os.environ.update(environment(server))
        server.behave(LATENCY)
        speeds = [*transfers(server, 64, 1), *transfers(server, 2, 48)]
        print_table(["MB/s on S3", "lpsweep", "pyarrow", "Ratio"], speeds)
        (job := Path(scratch, "job.toml")).write_text(JOB)
        with one_run_a_chunk(), patch("lpsweep.store.gatherer.FEW_PARTS", CHUNKS):
            lpsweep.run(job, apart := Path(scratch, "apart"))

        def cost(seconds, figure):
            requests = server.requests().total()
            server.behave(LATENCY)
            return f"{figure.format(seconds)}{f' ({requests:,} requests)' if requests else ''}"

        def measured(place, task_cost):
            gathered, separate = f"{place}/gathered", f"{place}/separate"
            server.behave()
            seconds = publish_staged(apart, Location.of(separate), lambda: server.behave(LATENCY))
            yield "large chunks published a second", cost(STAGED / seconds, "{:,.0f}")
            length = 1000 * task_cost
            fed = length / (seconds / STAGED + SCHEDULING)
            yield "workers that this feeds, with chunks cut for 1,000", f"{fed:,.0f} ({length:.0f} s each)"
            with one_run_a_chunk():
                seconds = seconds_of(lpsweep.run, job, gathered)
            yield "small chunks solved and published a second", cost(CHUNKS / seconds, "{:,.0f}")
            yield "their files in `runs`", len(Location.of(f"{gathered}/runs").names())
            for out, kind in ((gathered, ""), (separate, ", with a file for each chunk")):
                server.behave(LATENCY)
                yield f"`status`{kind}", cost(usage_of(LPSWEEP, "status", out).seconds, "{:.1f} s")
                yield f"a resume{kind}", cost(usage_of(LPSWEEP, "run", job, "--out", out).seconds, "{:.1f} s")
            assert lpsweep.run(job, gathered, dry_run=True).already_done == CHUNKS

        disk, s3 = dict(measured(scratch, TASK_COST)), dict(measured(f"s3://{BUCKET}", TASK_COST_ON_S3))
    print_table([f"{CHUNKS:,} chunks", "Disk", "S3"], [[name, disk[name], s3[name]] for name in disk])


if __name__ == "__main__":
    main()
