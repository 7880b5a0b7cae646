"""The picture of a two-variable problem: its feasible region, and each run's path, design points and
segments. The report shows it, and `--plot` saves it for a single run.
"""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch, Polygon

from lpcore import InputError, Problem, Result
from lpcore.core.arrays import Floats
from lpcore.core.codes import Phase
from lpcore.core.declaration import Params
from lpcore.core.trace import Trace

from ..analysis.comparisons import PooledSetting, varying
from ..analysis.notable import TracedRun, TraceRow
from .drawing import BLACK, GREY, VERMILION, Entries, add_legend, line_style, render
from .parts import Figure
from .plane import clipped_box, half_planes, objective_at, point_with, polygon, window
from .wording import options_text, percent, rounded, shortened

HEIGHT = 3.0
_MOST_NAMED_ROWS = 8
_MOST_LABELLED_SEGMENTS = 8
_MOST_ARROWS = 4

_SUFFIXES = (".png", ".svg", ".pdf")


def title_of(method: str, problem: str) -> str:
    return f"{method} on {shortened(problem, 24)}"


def labels_and_styles(runs: Sequence[TracedRun]) -> list[tuple[str, dict[str, Any]]]:
    """What sets each run apart, and how it ended. Later runs are thinner, so that a covered one shows."""
    names = varying(run.setting for run in runs).get(runs[0].setting.method, [])
    options = [options_text(run.setting.options, names) for run in runs]
    variants = list(dict.fromkeys(run.setting.variant for run in runs))
    found = []
    for index, (run, own) in enumerate(zip(runs, options, strict=True)):
        apart = ", ".join(filter(None, [run.setting.variant, own])) or run.setting.method
        ending = f"{percent(run.gap)} short" if run.status == "feasible" and run.gap else run.status
        style = line_style(index) | {"linewidth": 1.7 - 0.15 * index, "ms": 4.2 - 0.25 * index}
        if names and len(variants) > 1:  # then colour tells the option, and shape the variant
            variant = variants.index(run.setting.variant)
            style |= line_style(variant) | {
                "color": line_style(list(dict.fromkeys(options)).index(own))["color"]
            }
            style |= {"linewidth": 1.0 + 0.8 * variant, "ms": 3.4 + 0.6 * variant}
        found.append((f"{apart}: {ending}", style))
    return found


def draw_paths(problem: Problem, title: str, runs: Sequence[TracedRun], axes: Axes) -> None:
    points = [row.x for run in runs for row in run.trace] + [run.x for run in runs]
    seen = np.array([point for point in points if point]).reshape(-1, 2)
    low, high = window(problem, seen[(np.abs(seen) < 1e100).all(axis=1)])
    margin = 0.02 * (high - low)  # so that an open side has no border
    corners = polygon(problem, low - margin, high + margin)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), title=title)
    axes.set(xlabel=shortened(problem.variables[0]), ylabel=shortened(problem.variables[1]))
    axes.locator_params(nbins=5)
    is_empty = any(run.status == "infeasible" for run in runs)
    entries = _draw_ruled_out(problem, low, high, axes) if is_empty else []
    if not is_empty and len(corners):
        axes.add_patch(Polygon(corners, facecolor="#e9eff4", edgecolor=GREY, linewidth=1.1, zorder=0.6))
    if problem.rows <= _MOST_NAMED_ROWS:
        _draw_lines(problem, None if is_empty else corners, low, high, axes)
    for index, (run, (label, style)) in enumerate(zip(runs, labels_and_styles(runs), strict=True)):
        entries.append((_draw_path(run, style, index, high - low, axes), label))
    designs = [[row for row in run.trace if row.phase == "design"] for run in runs]
    entries += _draw_marks(runs, axes) + _draw_design(max(designs, key=len), axes)
    if optima := [run.optimum for run in runs if run.optimum is not None]:
        proven = next((np.array(run.x) for run in runs if run.x and run.status == "optimal"), None)
        best = point_with(problem, corners, optima[0]) if proven is None else proven
        entries += _draw_optimum(problem, best, optima[0], low, high, axes)
    add_legend(axes, entries)


def _draw_ruled_out(problem: Problem, low: Floats, high: Floats, axes: Axes) -> Entries:
    normals, sides, _ = half_planes(problem)
    shapes = [clipped_box(low, high, -normals[[k]], -sides[[k]]) for k in range(len(sides))]
    shade: dict[str, Any] = {"color": VERMILION, "linewidth": 0, "alpha": min(0.15, 1 / (1 + len(sides)))}
    axes.add_collection(PolyCollection([shape for shape in shapes if len(shape)], **shade), autolim=False)
    return [(Patch(**shade), "ruled out by a limit")]


def _draw_lines(problem: Problem, corners: Floats | None, low: Floats, high: Floats, axes: Axes) -> None:
    """Every limit's line, and each row's name beside its edge of the region, if there is a region."""
    planes = list(zip(*half_planes(problem), strict=True))
    for a, b, _ in planes:
        along = np.array([-a[1], a[0]]) * max(abs(b), *(high - low))
        axes.axline(a * b, a * b + along, color="#c4c4c4", linewidth=0.6, zorder=0.5)
    limits = {row: (a, b) for a, b, row in planes if row < problem.rows}
    for row, (a, b) in limits.items():
        shape = clipped_box(low, high, a[None], np.array([b])) if corners is None else corners
        ends = shape[np.abs(shape @ a - b) <= 1e-7 * (np.abs(a) @ (high - low))]
        if len(ends) and np.hypot(*(np.ptp(ends, axis=0) / (high - low))) > 0.12:
            outward = a * (high - low) / np.hypot(*(a * (high - low)))
            axes.annotate(
                shortened(problem.constraints[row], 12),
                (ends.min(axis=0) + ends.max(axis=0)) / 2,
                4.5 * outward,
                textcoords="offset points",
                ha=("right", "center", "left")[1 + int(np.sign(round(outward[0] * 1.5)))],
                va=("top", "center", "bottom")[1 + int(np.sign(round(outward[1] * 1.5)))],
                color=GREY,
                fontsize=7.5,
                bbox={"facecolor": "white", "linewidth": 0, "pad": 0.3},
                zorder=1.5,
            ).set_in_layout(False)


def _path_of(run: TracedRun) -> Floats:
    return np.array([row.x for row in run.trace if row.x and row.phase != "design"]).reshape(-1, 2)


def _draw_path(run: TracedRun, style: dict[str, Any], index: int, spans: Floats, axes: Axes) -> Artist:
    path = _path_of(run)
    (line,) = axes.plot(*path.T, **style, zorder=3)
    steps = np.diff(path, axis=0)
    lengths = np.hypot(*(steps / spans).T)
    for k in [k for k in np.argsort(-lengths)[:_MOST_ARROWS] if lengths[k] > 0.12]:
        tip = path[k] + (0.55 + 0.07 * index) * steps[k]
        head = {"arrowstyle": "-|>", "color": style["color"], "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", tip, tip - 0.01 * steps[k], arrowprops=head | {"mutation_scale": 12})
    if run.x and run.status == "violated":
        axes.plot(*run.x, "X", color=style["color"], mew=0, ms=9, zorder=4)
    elif run.x:
        axes.plot(*run.x, "o", color=style["color"], mfc="none", ms=9 + 2 * (index % 2), zorder=4)
    return line


def _draw_marks(runs: Sequence[TracedRun], axes: Axes) -> Entries:
    """The start, and the legend's key to the answers."""
    entries: Entries = []
    if starts := [path[0] for run in runs if len(path := _path_of(run)) > 1]:
        (start,) = axes.plot(*np.array(starts).T, "s", mfc="white", mec=BLACK, ms=5, zorder=5)
        entries.append((start, "start"))
    if any(run.x and run.status != "violated" for run in runs):
        entries.append((axes.plot([], "o", mfc="none", mec=BLACK, ms=8)[0], "answer"))
    if any(run.status == "violated" for run in runs):
        entries.append((axes.plot([], "X", color=BLACK, mew=0, ms=8)[0], "infeasible answer"))
    return entries


def _draw_design(design: list[TraceRow], axes: Axes) -> Entries:
    """Draw the design points, and each segment as their hull: its dividing planes are not stored."""
    if not design:
        return []
    points = np.array([row.x for row in design])
    entries: Entries = [(axes.plot(*points.T, "+", color=BLACK, ms=6, mew=1, zorder=2)[0], "design point")]
    segments = sorted({row.segment for row in design if row.segment is not None})
    for segment in segments:
        own = _hull(points[[row.segment == segment for row in design]])
        patch = Polygon(own, facecolor="#e69f0030", edgecolor="#b07a00", linewidth=0.5, zorder=1)
        axes.add_patch(patch)
        if len(segments) <= _MOST_LABELLED_SEGMENTS:
            x, y = own[:, 0].mean(), own[:, 1].mean()
            axes.text(x, y, str(segment), ha="center", va="center", color="#7a5400", weight="bold")
    return [*entries, (patch, "a segment's points")] if segments else entries


def _hull(points: Floats) -> Floats:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return points[ConvexHull(points).vertices]
    except QhullError:  # they are in a line
        return points


def _draw_optimum(
    problem: Problem, best: Floats | None, optimum: float, low: Floats, high: Floats, axes: Axes
) -> Entries:
    x, y = np.meshgrid(*np.linspace(low, high, 2 if problem.factors is None else 60).T)
    heights = objective_at(problem, np.stack([x, y], axis=-1))
    if heights.min() < optimum < heights.max():
        axes.contour(x, y, heights, [optimum], colors=BLACK, linewidths=0.7, linestyles=":", zorder=1)
    place = np.empty((2, 0)) if best is None else best
    (star,) = axes.plot(*place, "*:", color=BLACK, linewidth=0.7, ms=8, mew=0, zorder=6)
    return [(star, f"optimum, {rounded(optimum, 6)}")]


def check_plot(problem: Problem, file: Path) -> None:
    """Refuse a `--plot` that cannot be drawn or saved, before a solve that may be long."""
    if problem.columns != 2:
        raise InputError(f"--plot draws two variables, and {problem.name} has {problem.columns:,}")
    if file.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot takes a file that ends in .png, .svg or .pdf, not {file}")
    if not file.parent.is_dir():
        raise InputError(f"{file} cannot be written: there is no folder {file.parent}")


def save_plot(
    problem: Problem, method: str, params: Params, result: Result, trace: Trace, file: Path
) -> None:
    setting, x = PooledSetting.of(method, json.dumps(params)), None if result.x is None else result.x.tolist()
    ending = result.status, result.iterations, result.reference_objective, result.gap
    run = TracedRun("", setting, *ending, x, _trace_rows(trace))
    draw = partial(draw_paths, problem, title_of(method, problem.name), [run])
    (content,) = render(Figure(file.stem, "", draw, HEIGHT), [file.suffix[1:].lower()]).values()
    try:
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}") from None


def _trace_rows(trace: Trace) -> list[TraceRow]:
    """The iterates, and the design points of the first round."""
    if not trace:
        return []
    columns = {"round": np.ones(len(trace)), "segment": np.zeros(len(trace))} | trace.columns
    rows = zip(*(columns[name] for name in ("phase", "x", "round", "segment")), strict=True)
    return [
        TraceRow(Phase(int(phase)).name.lower(), x.tolist(), int(segment) if segment > 0 else None)
        for phase, x, turn, segment in rows
        if not (np.isnan(x).any() or (phase == Phase.DESIGN and turn > 1))
    ]
