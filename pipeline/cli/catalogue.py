"""The commands that solve nothing: `methods` and `jobs` list what there is, and `convert` rewrites a file."""

import os
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from lpcore.core.errors import unknown
from lpcore.core.wording import printable
from lpcore.plugins import all_methods, find_method

from .options import Plugins, Relax, flag_of
from .terminal import print_table, say


def methods(
    name: Annotated[str | None, typer.Argument(metavar="[METHOD]", help="Only this one.")] = None,
    plugin: Plugins = None,
) -> None:
    """List the methods and their options."""
    from lpcore.plugins.loading import load_files

    load_files(plugin or ())
    for method in [find_method(name)] if name else all_methods().values():
        print(printable(f"{method.name}: {method.summary}"))
        if method.source:
            print(f"  source: {method.source}")
        if method.trace_columns:
            print(f"  its trace adds: {', '.join(method.trace_columns)}")
        for parameter in method.parameters.values():
            default = "" if parameter.default is None else f"; default {parameter.default}"
            is_switch = parameter.kind is bool and not parameter.default
            values = "" if is_switch else f" ({parameter.allowed}{default}{parameter.other_defaults})"
            print(printable(f"  {flag_of(parameter.name):<17} {(parameter.help + values).lstrip()}"))
        print()


def jobs(
    name: Annotated[str | None, typer.Argument(metavar="[JOB]", help="Print this job's file.")] = None,
) -> None:
    """List the ready jobs, which `lpsweep run` takes by name."""
    from ..job.ready import ready_jobs

    texts = {job: file.read_text(encoding="utf-8") for job, file in ready_jobs().items()}
    if name is None:
        rows = [(job, tomllib.loads(text)["description"]) for job, text in texts.items()]
        print_table(["job", "what it does"], rows)
    elif name in texts:
        print(f"# {ready_jobs()[name]}\n{texts[name]}", end="")
    else:
        raise unknown("job", name, texts)


def convert(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="A problem in any format that lpsweep reads.")
    ],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Ends in .mps, .lp or .json, and maybe .gz.")],
    relax: Relax = False,
) -> None:
    """Write a problem as lpsweep reads it, in another format."""
    import lpcore

    problem = lpcore.read(source, relax=relax)
    if os.path.exists(target) and target.samefile(source):
        raise lpcore.InputError(f"{target} is the file being read; give the copy another name")
    lpcore.write(problem, target)
    say(f"Wrote {target}: {problem.rows:,} rows, {problem.columns:,} columns, {problem.A.nnz:,} non-zeros.")
