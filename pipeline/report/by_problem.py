"""The report's sections on single problems: a table of problems by methods, and growth with size."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import groupby
from statistics import linear_regression
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..analysis.by_problem import (
    FILES,
    MOST_PROBLEMS,
    ProblemCosts,
    SizeCosts,
    costs_by_problem,
    costs_by_size,
)
from ..analysis.database import Database
from ..store.manifest import GeneratorRecord
from .drawing import MOST_CURVES, add_legend, count_axis, line_style, log_axis
from .parts import Figure, ReportTable, Section
from .wording import MEASURE_NAMES, MEASURE_WRITERS, duration, problem_text, shortened, whole

MOST_COLUMNS = 16
_TABLE_NOTE = (
    "A cell has a number only if all its runs are solved; it is their median if there are several. "
    f"In a folder of over {MOST_PROBLEMS} problems, a family or a model's scenarios share a row."
)
_GROWTH_NOTE = (
    "A mark is the median over the runs of one size, in which an unsolved run counts as endless. So a size "
    "at which most are unsolved has no mark. The exponent p is that of the least-squares fit of a constant "
    "times (rows + columns)^p to three marks or more. It describes these sizes, and is no bound."
)


def problem_sections(database: Database, names: dict[int, str], families: list[str]) -> Iterator[Section]:
    """`names` has the settings that may be shown, with the most wanted first."""
    if len(names) < 2:
        return
    shown = sorted([*names][:MOST_COLUMNS])
    found = costs_by_problem(database, shown, families)
    cells = [(key, {each.setting: each for each in own}) for key, own in groupby(found, lambda row: row[:4])]
    series = {names[k].partition(", ")[0] for k in shown}
    common = series.pop() if len(series) == 1 else ""  # which the caption says once
    headers = [names[k].removeprefix(f"{common}, ") for k in shown]
    tables: list[ReportTable] = []
    for measure, what in MEASURE_NAMES.items():
        columns: dict[str, Any] = {"problem": str, "rows": whole, "columns": whole}
        write = partial(_number_or_text, MEASURE_WRITERS[measure])
        columns |= {f"method {header}" if header in columns else header: write for header in headers}
        rows = [
            (problem_text(problem, scenario), m, n, *(_cell(own.get(k), measure) for k in shown))
            for (problem, scenario, m, n), own in cells
        ]
        caption = f"{what.capitalize()} by problem and {f'setting of {common}' if common else 'method'}"
        tables.append(ReportTable(f"problems-{measure}", caption, columns, rows, is_folded=bool(tables)))
    part = f" The tables have {len(shown)} of the {len(names):,} settings." * (len(shown) < len(names))
    yield Section("problems", "Problems by methods", _TABLE_NOTE + part, tables=tables)


def _cell(costs: ProblemCosts | None, measure: str) -> float | str | None:
    if costs is None or costs.solved == costs.runs:
        return costs and getattr(costs, measure)
    return (
        costs.statuses[0]
        if len(costs.statuses) == 1 and not costs.solved
        else f"{costs.solved}/{costs.runs} solved"
    )


def _number_or_text(write: Callable[[float], str], cell: float | str) -> str:
    return cell if isinstance(cell, str) else write(cell)


def growth_sections(
    database: Database, names: dict[int, str], families: Mapping[str, GeneratorRecord]
) -> Iterator[Section]:
    by_family: dict[str, dict[int, list[SizeCosts]]] = defaultdict(lambda: defaultdict(list))
    for each in costs_by_size(database, [*names][:MOST_COLUMNS], families):
        by_family[each.family][each.setting].append(each)
    figures, rows = [], []
    for family, own in by_family.items():
        sizes = {each.size for marks in own.values() for each in marks}
        if max(map(len, own.values())) < 2 + (family == FILES) or max(sizes) < 2 * min(sizes):
            continue
        lines = [(place, names[k], own[k]) for place, k in enumerate(names) if k in own]
        for measure, what in MEASURE_NAMES.items():
            draw = partial(_draw_growth, family, measure, lines[:MOST_CURVES])
            figures.append(Figure(f"growth-{family}-{measure}", f"Median {what} by size: {family}.", draw))
        for _, name, marks in lines:
            exponents = (_exponent(marks, measure) for measure in MEASURE_NAMES)
            rows.append((family, name, len(marks), marks[0].size, marks[-1].size, *exponents))
    if figures:
        columns: dict[str, Any] = {"family": str, "setting": str, "sizes": whole, "from": whole, "to": whole}
        columns |= dict.fromkeys(("p of iterations", "p of time"), "{:.2f}".format)
        table = ReportTable("growth", "The exponents of growth with rows + columns", columns, rows, True)
        yield Section("growth", "Growth with size", _GROWTH_NOTE, figures=figures, tables=[table])


def _exponent(marks: list[SizeCosts], measure: str) -> float | None:
    points = [(each.size, cost) for each in marks if (cost := getattr(each, measure)) > 0]
    return linear_regression(*np.log(points).T.tolist()).slope if len(points) >= 3 else None


def _draw_growth(
    family: str, measure: str, lines: list[tuple[int, str, list[SizeCosts]]], axes: Axes
) -> None:
    entries, drawn = [], []
    for place, name, marks in lines:
        points = [(each.size, max(getattr(each, measure), 1e-9)) for each in marks]
        style: dict[str, Any] = line_style(place)
        if family == FILES:  # they are unrelated
            style["linestyle"] = "none"
        entries.append((axes.plot(*np.transpose(points), **style)[0], shortened(name, 52)))
        drawn += points
    (least, low), (most, high) = np.min(drawn, axis=0), np.max(drawn, axis=0)
    log_axis(axes.xaxis, least, most, whole)
    if measure == "seconds":
        log_axis(axes.yaxis, low, high, duration)
    else:
        count_axis(axes.yaxis, low, max(high, 2))
    axes.set(xlabel="Rows + columns", ylabel=MEASURE_NAMES[measure].capitalize(), title=family)
    axes.grid()
    add_legend(axes, entries)
