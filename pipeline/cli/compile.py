"""The command `lpsweep compile`, and the progress bar that any command shows while it compiles kernels."""

import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from lpcore.methods import built_in_methods
from lpcore.plugins import find_method

from .terminal import leave, say, start_bar

_FILES = {
    "model.lp": "max: 5x + 4y; wood: 6x + 4y <= 24; time: x + 2y <= 6;",
    "wide.csv": "scenario,rhs:wood,cost:x\nfirst,20,\nsecond,22,4\n",
    "mine.py": "import lpcore\n@lpcore.method\ndef lowest(problem):\n    yield problem.lower\n",
    "long.csv": "scenario,change,value\nthird,rhs:wood,21\n",
}


def compile(
    methods: Annotated[
        list[str] | None, typer.Argument(metavar="[METHOD...]", help="The default is all of them.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The default is one for each core.")
    ] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the machine code here, for a wheel.")
    ] = None,
) -> None:
    """Compile the methods now, so that no later command has to."""
    from lpcore.jit import ahead, cache

    started = time.monotonic()
    try:
        with showing_compilation():
            names = compile_methods([name for each in methods or () for name in each.split(",")], workers)
    except KeyboardInterrupt:
        say("Interrupted. What has been compiled is kept.")
        leave(130)
    print(f"Ready after {time.monotonic() - started:.0f} s: {', '.join(names)}.")
    if export:
        print(f"Wrote {ahead.export(export)} kernels to {export}")
    elif not cache.is_persistent():
        say("warning: the kernels could not be kept; set LPSWEEP_CACHE to a folder that only you can write")


def compile_methods(names: Sequence[str], workers: int | None) -> list[str]:
    """Compile all that these methods, or else all built-in ones, may need in any job. Return their names."""
    from dask.system import CPU_COUNT

    from lpcore.api.rehearsals import rehearsals_of
    from lpcore.jit.ahead import compile_ahead

    methods = [find_method(name) for name in dict.fromkeys(names or built_in_methods())]
    compile_ahead(rehearsals_of(methods), workers or CPU_COUNT)
    _rehearse_the_pipeline()
    return [method.name for method in methods]


def _rehearse_the_pipeline() -> None:
    """Run a small job and resume it, for the pipeline's own kernels and those around a user's method."""
    from ..job.spec import make_job
    from ..store.location import Location
    from ..sweep import SweepOptions, run_job

    problems: list[dict[str, Any]] = [
        {"path": "model.lp"},
        {"path": "model.lp", "scenarios": "wide.csv"},
        {"path": "model.lp", "scenarios": "long.csv"},
        {"path": "model.lp", "samples": 2, "vary": {"rhs:wood": "uniform(20, 24)", "cost:x": [4, 5]}},
        {"generator": "packing", "rows": 2, "columns": 2, "count": 2},
    ]
    with tempfile.TemporaryDirectory(prefix="lpsweep-") as scratch:
        for name, text in _FILES.items():
            Path(scratch, name).write_text(text, encoding="utf-8")
        job = make_job(
            {"problems": problems, "plugins": ["mine.py"], "sweeps": [{"method": ["auto", "lowest"]}]},
            Path(scratch),
            None,
        )
        for _ in range(2):
            run_job(job, Location.of(Path(scratch, "results")), SweepOptions(workers=1))


@contextmanager
def showing_compilation() -> Iterator[None]:
    """Inside, show compiling as a bar on a terminal. A log gets a line for each name in any case."""
    if not sys.stderr.isatty():
        yield
        return
    from lpcore.jit.ahead import show_progress

    token = show_progress.set(_CompileBar().show)
    try:
        yield
    finally:
        show_progress.reset(token)


class _CompileBar:
    def __init__(self) -> None:
        self._bar: Any = None

    def show(self, names: Sequence[str], done: float) -> None:
        from rich.progress import BarColumn, TextColumn, TimeElapsedColumn

        if names and not self._bar:
            share = BarColumn(20), "{task.percentage:.0f}%", TimeElapsedColumn()
            kernels = TextColumn("{task.description}", markup=False)
            self._bar = start_bar(["Compiling, only this once", *share, kernels], 0, 1)
        if names:
            self._bar.update(
                self._bar.task_ids[0], completed=done, description=", ".join(dict.fromkeys(names))
            )
        elif self._bar:
            self._bar.stop()
            self._bar = None
