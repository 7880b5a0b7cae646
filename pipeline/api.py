"""The package's public calls: `run` a job, `load` its results, and `solve_scenarios` in memory."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from lpcore.api.solving import seconds_of, single_setting
from lpcore.core.errors import InputError
from lpcore.core.request import Request
from lpcore.formats import read
from lpcore.formats.models import A_MODEL, is_model, problem_for
from lpcore.plugins import find_method

from .execute.schedulers import check_scheduler
from .in_memory import solve_table
from .job.keep import Keep
from .job.spec import load_job
from .scenarios.formulas import with_formulas
from .scenarios.reading import read_table
from .store.folder import Folder
from .store.location import Location
from .sweep import Summary, SweepOptions, run_job

if TYPE_CHECKING:
    import pyarrow as pa
    from pyarrow.dataset import Dataset

    from .report.page import Report

__all__ = ["Results", "Summary", "load", "run", "solve_scenarios"]


@dataclass(frozen=True)
class Results:
    """The tables of a results folder, as they were when it was loaded. Its methods read the folder anew."""

    runs: "Dataset"
    traces: "Dataset"
    kept: "Dataset | None" = None
    times: "Dataset | None" = None
    sums: "Dataset | None" = None
    _place: str = field(default="", repr=False)  # an S3 address may hold keys

    def query(self, sql: str) -> "pa.Table":
        """Run SQL on the views of `lpsweep query`. A mistake in it raises `lpcore.InputError`."""
        from .analysis.query import query_table

        return query_table(self._place, sql)

    def report(
        self,
        out: str | os.PathLike[str] | None = None,
        export: str | os.PathLike[str] | None = None,
        *,
        problems: str | Sequence[str] = (),
        columns: str | Sequence[str] = (),
    ) -> "Report":
        """Write the page of `lpsweep report`, whose options these are. A notebook shows what this returns."""
        from .report.page import write_report
        from .report.rivals import Choice

        page = Location.of(out) if out else Location.of(self._place) / "report.html"
        choice = Choice(*([names] if isinstance(names, str) else names for names in (problems, columns)))
        return write_report(self._place, page, Location.of(export) if export else None, choice)


def run(
    job: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    client: Any = None,
    *,
    problems: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    scheduler: str = "threads",
    workers: int | None = None,
    traces: str | None = None,
    time_iterates: bool | None = None,
    keep: str | Sequence[str] | None = None,
    time_limit: float | None = None,
    dry_run: bool = False,
    retry_failed: bool = False,
    fail_fast: bool = False,
    check_files: bool = False,
    wait_for_workers: float = SweepOptions.wait_for_workers,
) -> Summary:
    """Solve the runs of `job` that `out` lacks. The keywords are the options of `lpsweep run`.

    `job` is a TOML file, a ready job's name or a dict. `client` is your own dask Client, which stays open.
    Raises `lpcore.InputError` before any solving, and `SweepError` if the sweep cannot finish.
    """
    options = SweepOptions(
        scheduler, workers, client, dry_run, retry_failed, fail_fast, check_files, wait_for_workers
    )
    loaded = load_job(job, traces=traces, time_iterates=time_iterates, keep=keep, time_limit=time_limit)
    places = [problems] if isinstance(problems, str | os.PathLike) else problems
    return run_job(loaded.with_problems(places), Location.of(out), options)


def load(out: str | os.PathLike[str]) -> Results:
    """Open a results folder as pyarrow datasets. It works during a sweep."""
    folder = Folder.open(out)
    return Results(**folder.datasets(), _place=folder.root.path if folder.root.is_local else os.fspath(out))


def solve_scenarios(
    problem: Any,
    scenarios: Any,
    method: str = "auto",
    keep: str | Sequence[str] = "all",
    workers: int | None = None,
    *,
    formulas: Mapping[str, str] | None = None,
    relax: bool = False,
    time_limit: float | None = None,
    **options: Any,
) -> "pa.Table":
    """Solve and check a problem under each scenario, on all cores, with no folder.

    `problem` is a Problem, a path or another library's model. `scenarios` is a wide or a long table: a pandas
    or polars DataFrame, an Arrow table, a dict of columns or a path. The result has a row for each, in their
    order, and a column x:NAME, dual:NAME or sum:PATTERN for each value that `keep` names. `formulas` say what
    further parameters feed, as in {"upper:level_*": "4 * size"}. `options` are the method's.
    """
    check_scheduler("threads", workers, None, 0)
    kept, chosen = Keep.of(keep), find_method(method)
    if formulas is not None and "formulas" in chosen.parameters:  # a user's method keeps its own option
        options["formulas"], formulas = formulas, None
    if isinstance(problem, str | os.PathLike):
        problem = read(problem, relax=relax)
    if not is_model(problem):
        kinds = f"an lpcore.Problem or a path, or {A_MODEL}"
        raise InputError(f"problem must be {kinds}, not a {type(problem).__name__}")
    problem = problem_for("solve_scenarios", problem, relax, may_lack_values=True)
    if formulas is not None:
        problem = with_formulas(problem, formulas, scenarios)
    kept.check([problem])
    seconds = seconds_of(time_limit)
    request = Request(single_setting(chosen, problem, chosen.validate(options)), seconds)
    return solve_table(problem, read_table(scenarios, problem), chosen, request, kept, workers)
