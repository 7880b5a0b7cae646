"""Scenarios of real models, beside a tuned warm highspy loop. Name some workloads to run only those.

Our times are processor time on one worker, less that of the same call on one scenario. Every call reads the
model anew, so it finds no start basis and no line of the tableau that an earlier one has left.
"""

import csv
import gc
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import lpcore
import lpsweep

from .measuring import data_folder, print_table
from .warm_loop import warm_loop

LEAN = {"keep": "none", "traces": "none"}
IN_PYTHON = ("ssn", "opf118")
REPEATS = 2
LONG_SHARE = 0.1  # a table with fewer of its cells filled is given as a long one


def net_time(work, whole, single, count, repeats=REPEATS):
    """Seconds for each scenario, and what `work(whole)` returned."""
    least = []
    for given in (single, whole):
        times = []
        for _ in range(repeats):
            gc.collect()  # or a full collection, which outlasts a short sweep, could fall on either side
            started = time.process_time()
            result = work(given)
            times.append(time.process_time() - started)
        least.append(min(times))
    return (least[1] - least[0]) / (count - 1), result


def labels_of(wide):
    return (
        wide["scenario"]
        if "scenario" in wide.column_names
        else pa.array(np.arange(len(wide))).cast(pa.string())
    )


def in_suitable_form(wide):
    headers = [name for name in wide.column_names if ":" in name]
    if np.mean([wide[name].null_count for name in headers]) < (1 - LONG_SHARE) * len(wide):
        return wide
    filled = [np.flatnonzero(wide[name].is_valid()) for name in headers]
    scenario, change = np.concatenate(filled), np.repeat(headers, [*map(len, filled)])
    value = np.concatenate([wide[name].drop_null() for name in headers])
    long = pa.table({"scenario": labels_of(wide).take(scenario), "change": change, "value": value})
    return long.take(np.argsort(scenario, kind="stable"))


def first_scenario(table):
    is_long = "change" in table.column_names
    return table.filter(pc.equal(table["scenario"], table["scenario"][0])) if is_long else table.slice(0, 1)


def compare(status, objective, peer):
    assert list(status) == peer.status
    np.testing.assert_allclose(objective, peer.objective, rtol=1e-6, atol=1e-6)


def time_sweep(model, table, labels, peer, repeats=REPEATS, **options):
    with tempfile.TemporaryDirectory() as scratch:
        paths = Path(scratch, "whole.parquet"), Path(scratch, "single.parquet")
        pq.write_table(table, paths[0])
        pq.write_table(first_scenario(table), paths[1])

        def sweep(path):
            out = Path(tempfile.mkdtemp(dir=scratch))
            job = {"problems": [{"path": str(model), "scenarios": str(path)}], "sweeps": [{"method": "auto"}]}
            lpsweep.run(job, out, workers=1, **options)
            return out

        seconds, out = net_time(sweep, *paths, len(labels), repeats)
        runs = pq.read_table(out / "runs", columns=["scenario", "status", "objective"])
    runs = runs.take(pc.index_in(labels, runs["scenario"]))
    compare(runs["status"].to_pylist(), runs["objective"].to_numpy(), peer)
    return seconds


def time_solve_scenarios(model, wide, peer):
    def solve(table):
        return lpsweep.solve_scenarios(model, table, keep="none", workers=1)

    seconds, result = net_time(solve, wide, wide.slice(0, 1), len(wide))
    compare(result["status"].to_pylist(), result["objective"].to_numpy(), peer)
    return seconds


def time_solve_batch(model, wide, peer):
    """For a table of sides and upper bounds with no empty cell."""
    problem = lpcore.read(model)

    def stacked(kind, names, own):
        given = {name: wide[f"{kind}:{name}"] for name in names if f"{kind}:{name}" in wide.column_names}
        columns = [given.get(name, np.full(len(wide), value)) for name, value in zip(names, own, strict=True)]
        return np.column_stack(columns) if given else own[None]

    b = stacked(
        "rhs", problem.constraints, np.where(problem.row_upper < np.inf, problem.row_upper, problem.row_lower)
    )
    upper = stacked("upper", problem.variables, problem.upper)

    def solve(count):
        shared = {"sense": problem.sense, "relations": problem.relations, "lower": problem.lower}
        return lpcore.solve_batch(problem.c, problem.A, b[:count], upper=upper[:count], **shared)

    seconds, result = net_time(solve, len(wide), 1, len(wide))
    compare(result.status, result.objective + problem.constant, peer)
    return seconds


def main(folder, names):
    rows, ratios, in_python = [], [], []
    with (folder / "workloads.csv").open() as listing:
        workloads = [row for row in csv.DictReader(listing) if not names or row["name"] in names]
    for workload in workloads:
        name = workload["name"]
        model, wide = folder / f"{name}.mps.gz", pq.read_table(folder / f"{name}.parquet")
        peer = warm_loop(model, folder / f"{name}.parquet", workload["peer_flags"].split())
        lean = time_sweep(model, in_suitable_form(wide), labels_of(wide), peer, **LEAN)
        whole, theirs = (
            time_sweep(model, wide, labels_of(wide), peer),
            peer.solving + peer.reading + peer.fetching,
        )
        ratios.append((peer.solving / lean, theirs / whole))
        rows.append([f"{name}, {workload['rows']}×{workload['columns']}", f"{len(wide):,}"])
        for ours, loop in ((lean, peer.solving), (whole, theirs)):
            rows[-1] += [f"{ours * 1e6:.1f}", f"{loop * 1e6:.0f}", f"{loop / ours:.1f}×"]
        if name in IN_PYTHON:
            times = (timed(model, wide, peer) for timed in (time_solve_scenarios, time_solve_batch))
            in_python.append([name, *(f"{each * 1e6:.1f} µs, {each / lean:.2f}×" for each in times)])
    lean, whole = np.exp(np.log(ratios).mean(axis=0))
    rows.append(["geometric mean", "", "", "", f"{lean:.1f}×", "", "", f"{whole:.1f}×"])
    header = ["Workload", "Scenarios", "Objectives only, µs", "Loop, µs", "Ratio"]
    print_table([*header, "Every default, µs", "Loop with x and duals, µs", "Ratio"], rows)
    print_table(["Beside the sweep's time", "solve_scenarios", "solve_batch"], in_python)


if __name__ == "__main__":
    main(data_folder() / "workloads", sys.argv[1:])
