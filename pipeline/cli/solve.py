"""The command `solve`: solves one problem once, and prints the answer for a person or as JSON."""

import json
from functools import partial
from math import inf, isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lpcore.core.declaration import Method, Params
from lpcore.core.errors import InputError

from .options import TIME_LIMIT_HELP, Iterates, Plot, Plugins, Relax, require_one_reader, with_method_options
from .terminal import interruptible, say

if TYPE_CHECKING:
    from lpcore import Problem, Ranging
    from lpcore.runner.run import Outcomes


@with_method_options
def solve(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="MPS, LP, textbook algebra or JSON; maybe gzipped.")
    ],
    *,
    method: Annotated[str, typer.Option(metavar="NAME", help="See `lpsweep methods`.")] = "auto",
    plugin: Plugins = None,  # loaded by `CommandWithPlugins`
    options: dict[str, Any],
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help=TIME_LIMIT_HELP)] = None,
    relax: Relax = False,
    iterates: Iterates = False,
    ranging: Annotated[
        bool, typer.Option("--ranging", help="Also print how far each cost and right-hand side can move.")
    ] = False,
    plot: Plot = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one object: a row of `runs`.")] = False,
) -> None:
    """Solve one problem, and check the answer."""
    from lpcore.api.interpreting import interpreted_if_small
    from lpcore.api.solving import TIME_LIMIT, run_single, single_result
    from lpcore.core.request import Request
    from lpcore.formats import read_file

    from ..job.grid import grid
    from .answer import explain, print_answer, print_as_read, print_ranging

    require_one_reader(iterates, as_json)
    (chosen, params), *others = grid(method, options)
    if others:
        raise InputError(f"these options stand for {1 + len(others):,} runs; use lpsweep sweep")
    seconds = TIME_LIMIT.check(time_limit) or inf
    problem, is_textbook = read_file(file, relax)
    if ranging and problem.factors is not None:
        raise InputError(f"{file}: has a product objective, and --ranging needs a linear one")
    if plot:
        from ..report.paths import check_plot, save_plot

        check_plot(problem, plot)
    wanted = Request(params, seconds, "full" if iterates or plot else "none")
    request, outcomes = interruptible(run_single, problem, chosen, wanted)
    params, result = dict(request.params), single_result(problem, chosen, request, outcomes)
    if as_json:
        row = interpreted_if_small(_row)(problem, chosen, params, outcomes)
        if ranging:
            row["ranging"] = _as_json(_ranges(problem, time_limit))
        print(json.dumps(row))
    else:
        if is_textbook:
            print_as_read(problem)
        print_answer(problem, chosen.name, params, result, iterates, chosen.parameters)
        explain(problem, result, time_limit)
        if ranging and (ranges := _ranges(problem, time_limit)):
            print_ranging(problem, ranges)
    if plot:
        interpreted_if_small(save_plot)(problem, chosen.name, params, result, outcomes.answers.trace, plot)
        say(f"Wrote {plot}")
    raise typer.Exit(1 if result.status == "failed" else 0)


def _ranges(problem: "Problem", time_limit: float | None) -> "Ranging | None":
    from lpcore import ranging

    try:
        return interruptible(partial(ranging, problem, time_limit=time_limit))
    except InputError as error:  # the answer stands without them
        say(f"warning: {error}")
        return None


def _as_json(ranges: "Ranging | None") -> dict[str, Any] | None:
    """The ranges as a JSON object. An end that is infinite is null, as in a JSON problem."""
    if ranges is None:
        return None
    return {"degenerate": ranges.degenerate} | {
        name: value if isinstance(value, float | bool) else [end if isfinite(end) else None for end in value]
        for name, value in vars(ranges).items()
    }


def _row(problem: "Problem", method: Method, params: Params, outcomes: "Outcomes") -> dict[str, Any]:
    import numpy as np

    from ..execute.rows import SolvedRuns, as_tables
    from ..job.grid import MethodSetting
    from ..plan.sources import FileSource

    members, setting = FileSource.of(problem, problem.name).members(problem), MethodSetting.of(method, params)
    (row,) = as_tables(members, [SolvedRuns(setting, np.arange(1), outcomes)], 0)["runs"].to_pylist()
    return row | {"submission": None}
