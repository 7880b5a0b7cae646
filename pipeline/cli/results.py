"""The commands that read a results folder: `status`, `query`, `report`, `show` and `verify`.

They change none of its results, so they work during a sweep.
"""

import codecs
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any, Literal

import typer

from lpcore.core.declaration import POLISH, TOLERANCE
from lpcore.core.errors import InputError
from lpcore.core.wording import printable
from lpcore.methods import built_in_methods

from .options import Iterates, Plot, Plugins, require_one_reader
from .terminal import RunCounter, cell, interruptible, print_table, say

if TYPE_CHECKING:
    from lpcore import Result
    from lpcore.core.trace import Trace

    from ..analysis.run import StoredRun
    from ..analysis.status import FolderStatus
    from ..recheck.folder import NamedRun, Tally

ResultsDir = Annotated[str, typer.Argument(metavar="DIR", help="The results folder, or s3://BUCKET/FOLDER.")]
_MOST_ROWS, _MOST_ENTRIES = 1000, 10  # in a table for a person


def status(folder: ResultsDir) -> None:
    """Count the runs that are done and that remain, by method and status."""
    from ..analysis.database import analyse
    from ..analysis.status import status_of

    found = interruptible(analyse, folder, status_of)
    print(printable("\n".join(found.sentences())))
    if found.counts:
        print_counts(found)
    for kind in ("failed", "skipped"):
        if messages := [message for message in found.messages if message.status == kind]:
            print(f"\nThe commonest messages of {kind} runs:\n")
            rows = [(f"{each.runs:,}", each.methods, each.problem, each.text) for each in messages]
            print_table(["runs", "method", "first problem", "message"], rows, right=[0])


def print_counts(found: "FolderStatus") -> None:
    counts = found.counts | ({"all": found.totals} if len(found.counts) > 1 else {})
    rows = [
        [method, f"{row.total():,}", *(f"{row[status]:,}" for status in found.statuses)]
        for method, row in counts.items()
    ]
    print()
    print_table(["method", "runs", *found.statuses], rows, right=range(1, len(found.statuses) + 2))


def query(
    folder: ResultsDir,
    sql: Annotated[str, typer.Argument(metavar="SQL", help="A query in DuckDB's dialect.")],
    format: Annotated[
        Literal["table", "csv", "json"], typer.Option(help="json is a list of objects.")
    ] = "table",
) -> None:
    """Run SQL on the results.

    The views are runs and traces; current_runs, without the rows of inputs that were edited since;
    iterates, with each iterate's gap and its run's options; variables and constraints, with x and the duals
    by name; and scenarios.
    """
    from ..analysis.export import write_csv, write_json
    from ..analysis.query import run_query

    if format == "table":
        header, rows = interruptible(
            run_query, folder, sql, lambda header, rows: (header, [*islice(rows, _MOST_ROWS + 1)])
        )
        if header:
            print_table(header, [[_brief(value) for value in row] for row in rows[:_MOST_ROWS]])
        if len(rows) > _MOST_ROWS:
            say(f"These are the first {_MOST_ROWS:,} rows; --format csv or json gives them all.")
        return

    def spool(header: list[str], rows: Iterator[Sequence[Any]]) -> None:
        file.seek(0)
        file.truncate()
        (write_csv if format == "csv" else write_json)(file, header, rows)

    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as file:  # an error prints no half result
        interruptible(run_query, folder, sql, spool)
        _copy_out(file, is_csv=format == "csv")


def _brief(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    rest = [f"… {len(value) - _MOST_ENTRIES:,} more"] if len(value) > _MOST_ENTRIES else []
    return f"[{', '.join([cell(_brief(entry)) for entry in value[:_MOST_ENTRIES]] + rest)}]"


def _copy_out(file: IO[str], is_csv: bool) -> None:
    file.seek(0)
    is_new_file = sys.stdout.seekable() and not sys.stdout.isatty() and not sys.stdout.buffer.seek(0, 2)
    if is_csv and is_new_file and not all(map(str.isascii, file)):
        sys.stdout.buffer.write(codecs.BOM_UTF8)  # without which Excel garbles θ; a pipe's reader gets none
    file.seek(0)
    if sys.stdout.isatty():
        sys.stdout.writelines(printable(line.rstrip("\r\n")) + "\n" for line in file)
    else:
        shutil.copyfileobj(file.buffer, sys.stdout.buffer)  # type: ignore[attr-defined]


def report(
    folder: ResultsDir,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the page here, not to DIR/report.html.")
    ] = None,
    export: Annotated[
        str | None,
        typer.Option(
            metavar="FOLDER",
            help="Also save each figure there as PDF and SVG, and each table as CSV and LaTeX.",
        ),
    ] = None,
    problem: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Draw the methods' convergence on this problem.")
    ] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Draw this column of their traces too.")
    ] = None,
) -> None:
    """Write one HTML page of findings, figures and tables, which needs no network."""
    from ..report.page import write_report
    from ..report.rivals import Choice
    from ..store.location import Location

    page = Location.of(out) if out else Location.of(folder) / "report.html"
    choice = Choice(problem or (), column or ())
    written = interruptible(write_report, folder, page, Location.of(export) if export else None, choice)
    saved = f", and its figures and tables in {Location.of(export)}" if export else ""
    print(f"{written!r}{printable(saved)}")


def show(
    folder: ResultsDir,
    run_id: Annotated[str, typer.Argument(metavar="RUN_ID", help="A run's id, or its first few digits.")],
    iterates: Iterates = False,
    plot: Plot = None,
    problem_file: Annotated[
        Path | None,
        typer.Option("--problem", metavar="FILE", help="Write the run's problem, as .json, .mps or .lp."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one object: its row of `runs`.")] = False,
    plugin: Plugins = None,
) -> None:
    """Print a stored run.

    If the folder lacks the iterates or the values that are asked for, the run is solved again to get them.
    Nothing in the folder changes.
    """
    import lpcore
    from lpcore.plugins.loading import load_files

    from ..analysis.database import analyse
    from ..analysis.run import StoredRun

    require_one_reader(iterates, as_json)
    load_files(plugin or ())
    needs_path = iterates or plot is not None
    run = interruptible(analyse, folder, partial(StoredRun.find, prefix=run_id, with_iterates=needs_path))
    problem = run.problem
    if plot:
        from ..report.paths import check_plot, save_plot

        check_plot(problem, plot)
    if problem_file:
        lpcore.write(problem, problem_file)
        say(f"Wrote {problem_file}")
    if as_json:
        print(json.dumps(run.row))
    if plot or not as_json:
        result, trace = _full_answer(run, iterates, plot is not None)
    if not as_json:
        _print_run(run, result, iterates)
    if plot:
        save_plot(problem, run.row["method"], run.params, result, trace, plot)
        say(f"Wrote {plot}")


def _full_answer(run: "StoredRun", iterates: bool, plot: bool) -> tuple["Result", "Trace"]:
    """The stored answer, with whatever it lacks from solving again."""
    from ..analysis.run import CannotRepeat, differences

    stored, trace = run.answer()
    lacks_path = (iterates or plot) and run.folder.manifest.trace_level(run.row["submission"]) != "full"
    if run.has_vectors and not lacks_path:
        return stored, trace
    lacking = "iterates" if lacks_path else "values"
    missing = "x for each iterate, which --traces full stores" if lacks_path else "values"
    try:
        again, path = interruptible(run.solved_again)
    except CannotRepeat as reason:
        message = f"the folder lacks this run's {missing}, and the run is not solved again: {reason}"
        if plot and lacks_path:
            raise InputError(message) from None
        say(f"warning: {message}")
        return stored, trace
    if changes := differences(stored, again):
        say(f"warning: solved again for its {lacking}, and the answer differs: {'; '.join(changes)}.")
        of_iterates = ", and the iterates are the new ones" if lacks_path else ""
        say(f"The answer below is the stored one{of_iterates}.")
        return (replace(stored, trace=again.trace), path) if lacks_path else (stored, trace)
    say(f"Solved again for its {lacking}, with the same answer.")
    return replace(again, seconds=stored.seconds, message=stored.message), path


def _print_run(run: "StoredRun", result: "Result", iterates: bool) -> None:
    from ..analysis.contents import Revisions
    from .answer import explain, print_answer

    row, problem = run.row, run.problem
    if Revisions(run.folder.manifest.submissions).is_outdated((row["submission"], row["method"])):
        say(f"warning: this answer came from an outdated revision of {row['method']}, and may be wrong")
    known = built_in_methods().get(row["method"])
    parameters = known.parameters if known else {each.name: each for each in (TOLERANCE, POLISH)}
    identity = {"run": row["run_id"], "scenario": row["scenario"]}
    params = {name: each.default for name, each in parameters.items()} | run.params  # in `solve`'s order
    print_answer(problem, row["method"], params, result, iterates, parameters, **identity)
    if result.ray is not None or run.has_vectors:
        explain(problem, result, None)


_MOST_APART = 100  # runs that are listed as holding only without round-off; the rest are counted


def verify(
    folder: ResultsDir,
    sample: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Check only so many runs, spread over the folder.")
    ] = None,
    set_aside: Annotated[
        bool,
        typer.Option(
            "--set-aside", help="Move the runs that fail to damaged/, so that their job solves them again."
        ),
    ] = False,
) -> None:
    """Check the stored answers again, in exact arithmetic.

    The checker shares no code with the first one or with any method. The exit code is 1 if a run fails.
    """
    from ..analysis.database import analyse
    from ..analysis.status import counted
    from ..recheck.folder import recheck

    with closing(RunCounter("checked")) as counter:

        def count(tally: "Tally") -> None:
            counter.show(tally.checked, tally.chosen, len(tally.failures))

        tally = analyse(folder, lambda opened, database: recheck(opened, database, sample, count))
    _print_tally(tally)
    if set_aside and tally.failures:
        from ..store.folder import Folder
        from ..store.repair import set_runs_aside

        moved = set_runs_aside(Folder.open(folder), [run.run_id for run in tally.failures])
        print(f"Moved {counted(moved, 'run')} to damaged/. Run the job again to replace them.")
    raise typer.Exit(1 if tally.failures or tally.doubled else 0)


def _print_runs(runs: list["NamedRun"], heading: str) -> None:
    if runs:
        rows = [
            (run.run_id, run.problem + (f", {run.scenario}" if run.scenario else ""), *run[3:])
            for run in sorted(runs, key=lambda run: (run.problem, run.run_id))
        ]
        print_table(["run_id", "problem", "method", "status", heading], rows)
        print()


def _print_tally(tally: "Tally") -> None:
    from ..analysis.status import counted

    _print_runs(tally.without_round_off[:_MOST_APART], "why it is listed apart")
    _print_runs(tally.failures + tally.doubled, "why it fails")
    share = f"{tally.checked:,} of " if tally.checked < tally.current else ""
    failed = counted(len(tally.failures), "run") if tally.failures else "none"
    part = f" {tally.partly.total():,} of them could be checked only in part." if tally.partly else ""
    print(f"Checked {share}{counted(tally.current, 'run')}: {failed} failed the check.{part}")
    if tally.doubled:
        print(f"The folder fails, since it holds {counted(len(tally.doubled), 'run')} more than once.")
    counts = [
        (tally.hold, "checked in full"),
        (len(tally.without_round_off), "hold only without round-off, and not for the numbers as given"),
        *((runs, f"checked in part: {reason}") for reason, runs in tally.partly.most_common()),
        (tally.claim_nothing, "with no answer to check"),
        (tally.stored - tally.current, "left out, since an edit or a newer revision replaced them"),
    ]
    width = max(len(f"{runs:,}") for runs, _ in counts)
    for runs, text in counts:
        if runs:
            print(printable(f"  {runs:>{width},} {text}"))
