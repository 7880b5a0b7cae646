"""Studies whose scenarios need many pivots, beside a tuned warm highspy loop. Name some to run only those.

Times are taken as in `workloads`. Of a study with slow scenarios, only the first few are solved, unless
`--whole` is given. `pypsa_year` is measured apart, as a whole process, with its base model and its memory.
"""

import csv
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pyarrow.parquet as pq

import lpcore
from lpcore.certify import auxiliary

from .measuring import LPSWEEP, data_folder, print_table, usage_of
from .warm_loop import warm_loop
from .workloads import LEAN, labels_of, time_sweep

FIRST = {"battery8760": 15, "expand_costs": 4, "expand_weather": 2, "mga": 6}  # scenarios
SLOWEST = ("expand_costs", "expand_weather", "mga")  # which are timed once
REPEATS = 4  # of the others, on both sides. A short study is little more than its set-up, which varies
LARGE = "pypsa_year"
_PEER = (
    "import sys; from tests.benchmarks.warm_loop import warm_loop; warm_loop(*sys.argv[1:], ['--restart'])"
)


def time_study(folder, study, count, scratch):
    """Our seconds and the loop's for each scenario: objectives only, and then with every default."""
    model, table = folder / f"{study['name']}.mps.gz", scratch / "table.parquet"
    wide = pq.read_table(folder / f"{study['name']}.parquet").slice(0, count)
    pq.write_table(wide, table)
    repeats = 1 if study["name"] in SLOWEST else REPEATS
    loops = (warm_loop(model, table, study["peer_flags"].split()) for _ in range(repeats))
    peer = min(loops, key=lambda loop: loop.solving)
    # The base model's solve is no part of either side's time, so HiGHS is spared doing it for each sweep.
    with patch.object(auxiliary, "base_basis", return_value=auxiliary.base_basis(lpcore.read(model), np.inf)):
        lean, whole = (time_sweep(model, wide, labels_of(wide), peer, repeats, **each) for each in (LEAN, {}))
    return len(wide), (lean, peer.solving), (whole, peer.solving + peer.reading + peer.fetching)


def measure_large(folder, scratch):
    model, table = folder / f"{LARGE}.json.gz", folder / f"{LARGE}.parquet"
    problem, wide = lpcore.read(model), pq.read_table(table)
    # An MPS file cannot hold this model's names.
    names = {name: f"x{j}" for j, name in enumerate(problem.variables)}
    plain = problem.replace(variables=[*names.values()], constraints=[f"r{i}" for i in range(problem.rows)])
    lpcore.write(plain, scratch / "large.mps")
    headers = [f"cost:{names[name.removeprefix('cost:')]}" for name in wide.column_names]
    pq.write_table(wide.rename_columns(headers), scratch / "large.parquet")
    lean = ("--keep", "none", "--traces", "none", "--workers", 1, "--out", scratch / "out")
    ours = usage_of(LPSWEEP, "sweep", model, "--scenarios", table, *lean)
    assert set(pq.read_table(scratch / "out" / "runs")["status"].to_pylist()) == {"optimal"}
    theirs = usage_of(sys.executable, "-c", _PEER, scratch / "large.mps", scratch / "large.parquet")
    rows = [
        [name, f"{used.processor:.1f}", f"{used.megabytes:.0f}"]
        for name, used in (("lpsweep", ours), ("Loop", theirs))
    ]
    print_table([f"{LARGE}, {len(wide)} scenarios", "Processor seconds", "Peak MB"], rows)


def main(folder, arguments):
    names, rows, ratios = [name for name in arguments if name != "--whole"], [], []
    with (folder / "workloads.csv").open() as listing:
        listed = list(csv.DictReader(listing))
    studies = [row for row in listed if not names or row["name"] in names]
    with tempfile.TemporaryDirectory() as scratch:
        time_study(folder, listed[0], 8, Path(scratch))  # loads the kernels, which no study should pay for
        for study in studies:
            first = None if "--whole" in arguments else FIRST.get(study["name"])
            count, *pairs = time_study(folder, study, first, Path(scratch))
            ratios.append([loop / ours for ours, loop in pairs])
            rows.append([f"{study['name']}, {study['rows']}×{study['columns']}", f"{count:,}"])
            for ours, loop in pairs:
                rows[-1] += [f"{ours * 1e6:,.0f}", f"{loop * 1e6:,.0f}", f"{loop / ours:.1f}×"]
        if rows:
            lean, whole = np.exp(np.log(ratios).mean(axis=0))
            rows.append(["geometric mean", "", "", "", f"{lean:.1f}×", "", "", f"{whole:.1f}×"])
            header = ["Study", "Scenarios", "Objectives only, µs", "Loop, µs", "Ratio"]
            print_table([*header, "Every default, µs", "Loop with x and duals, µs", "Ratio"], rows)
        if not names or LARGE in names:
            measure_large(folder, Path(scratch))


if __name__ == "__main__":
    main(data_folder() / "studies", sys.argv[1:])
