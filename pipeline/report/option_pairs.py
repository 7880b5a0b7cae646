"""The report's section with a heat map for each pair of options that was swept together."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..analysis.bootstrap import Means
from ..analysis.comparisons import MISS_GAP, PooledSetting, in_order
from ..analysis.database import Database
from ..analysis.effects import Comparison, option_grids_of
from ..analysis.status import counted
from .drawing import (
    HeatMap,
    height_for,
)
from .options import EXCESS_COLUMNS, excesses, option_columns
from .parts import Figure, ReportTable, Section
from .wording import (
    fine_percent,
    line_text,
    option_title,
    option_value,
    percent,
    rounded,
    shortened,
    symbol,
)

_MAP_NOTE = (
    "Every cell of a map is a mean over the same problems, and paler is better. A frame marks the best cell, "
    "and each that its 95% interval does not show to be worse. A map shows iterations if most runs end "
    f"within {percent(MISS_GAP)} of the optimum, and otherwise the gap."
)


def heat_map_sections(database: Database, settings: list[PooledSetting]) -> Iterator[Section]:
    if grids := option_grids_of(database, settings):
        figures, tables = [*map(_map_figure, grids)], [*map(_map_table, grids)]
        yield Section("pairs", "Two options together", _MAP_NOTE, figures=figures, tables=tables)


def _map_name(grid: Comparison) -> str:
    return "-".join([*grid.line.options, line_text(grid.line)])


def _map_subject(grid: Comparison) -> str:
    first, second = map(symbol, grid.line.options)
    return f"{line_text(grid.line)} by {first} and {second}, on {counted(grid.problems, 'problem')}"


def _map_figure(grid: Comparison) -> Figure:
    what, means = ("iterations", grid.iterations) if grid.mostly_arrives else ("gap", grid.gap)
    caption = f"Mean {what} of {_map_subject(grid)}."
    if grid.mostly_arrives and grid.unsolved.observed.any():
        caption += " In a cell with *, some runs are not solved."
    if not means.has_intervals:
        caption += " That is too few for intervals and frames."
    if grid.is_pooled:
        caption += " Neighbouring values are pooled."
    rows = max(len(set(axis)) for axis in zip(*grid.members, strict=True))
    return Figure(_map_name(grid), caption, partial(_draw_map, grid, means, what), height_for(rows) + 0.5)


def _draw_map(grid: Comparison, means: Means, what: str, axes: Axes) -> None:
    """Draw a heat map. The option with more values runs down the page, where there is room."""
    values = [sorted(set(axis), key=in_order) for axis in zip(*grid.members, strict=True)]
    down, across = (0, 1) if len(values[0]) >= len(values[1]) else (1, 0)
    cells = HeatMap(*([shortened(option_value(value), 14) for value in values[k]] for k in (down, across)))
    write = rounded if grid.mostly_arrives else fine_percent
    contenders = means.contenders() if means.has_intervals else []
    for member, cell in enumerate(grid.members):
        place = values[down].index(cell[down]), values[across].index(cell[across])
        mean, is_starred = means.observed[member], grid.mostly_arrives and grid.unsolved.observed[member] > 0
        cells.shades[place] = np.log1p(mean)
        cells.texts[place] = write(mean) + ("*" if is_starred else "")
        cells.is_best[place] = member in contenders
    titles, method = [*map(option_title, grid.line.options)], shortened(line_text(grid.line), 22)
    cells.draw(axes, xlabel=titles[across], ylabel=titles[down], title=f"{method}: {what}")


def _map_table(grid: Comparison) -> ReportTable:
    columns = option_columns(grid.line.options, EXCESS_COLUMNS | {"solved": percent})
    members = zip(grid.members, excesses(grid), (1 - grid.unsolved.observed).tolist(), strict=True)
    rows = [
        (line_text(grid.line), *("default" if value is None else value for value in cell), *excess, solved)
        for cell, excess, solved in members
    ]
    return ReportTable(_map_name(grid), f"The numbers of {_map_subject(grid)}", columns, rows, is_folded=True)
