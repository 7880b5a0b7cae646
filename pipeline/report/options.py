"""The report's sections on swept options: iterations, time and gap against each option's values.

A value is called best only if the intervals show it.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lpcore.core.wording import listed

from ..analysis.bootstrap import Means
from ..analysis.comparisons import PooledSetting, in_order
from ..analysis.database import Database
from ..analysis.effects import Baseline, Comparison, Effect, OptionLevel, effects_of
from ..analysis.status import counted
from .drawing import (
    BLACK,
    GAP_FLOOR,
    GREY,
    add_legend,
    count_axis,
    gap_axis,
    line_style,
    log_axis,
    share_axis,
)
from .parts import Figure, Finding, Priority, ReportTable, Section
from .wording import (
    OPTION_TITLES,
    duration,
    fine_percent,
    interval_text,
    line_text,
    option_title,
    option_value,
    out_of,
    percent,
    points,
    rounded,
    symbol,
    whole,
)

_MEASURES = {  # the axis, the caption, and the least value that is drawn
    "iterations": ("Iterations", "Iterations of each run.", 0),
    "seconds": ("Processor time", "Processor time of each run, without the fastest and slowest 1%.", 1e-9),
    "gap": ("Gap to the optimum", "Gap of each run that ended at a feasible point.", GAP_FLOOR),
}
_NOTE = (
    "A mark is the median over problems and seeds, its thick bar the middle half, and its thin bar the "
    "full range. Each line uses only the problems and other options that were run at all its values. "
    "The extra iterations and gap are a mean less the best value's. "
    "Intervals are 95% bootstrap intervals, paired by problem."
)
_MOST_LINES = 6

_MOST_FINDINGS = 6
_LITTLE = 0.2  # of the best mean: a difference whose whole interval is under it is little

EXCESS_COLUMNS: dict[str, Any] = {
    "mean iterations": rounded,
    "extra iterations": rounded,
    "mean gap": fine_percent,
    "extra gap": percent,
}


def option_sections(database: Database, settings: list[PooledSetting]) -> Iterator[Section]:
    effects = effects_of(database, settings)
    for option in sorted(effects, key=lambda name: [*OPTION_TITLES, name].index(name)):
        yield _section(option, effects[option])


def _section(option: str, effects: list[Effect]) -> Section:
    title, findings = option_title(option), _findings(sorted(effects, key=_precedence))
    section = Section(option, title, _NOTE, findings, tables=[_table(option, effects)])
    lines = sorted(sorted(effects, key=_precedence)[:_MOST_LINES], key=_place_in_legend)
    if len(lines) < len(effects):
        section.note += f" The figures have {len(lines)} of the {len(effects)} lines, and the table all."
    if any(each.comparison.is_pooled for each in effects):
        section.note += " Neighbouring values are pooled, and shown at their middle one."
    levels = [level for each in lines for level in each.levels]
    for measure, (_, caption, floor) in _MEASURES.items():
        numbers = {max(number, floor) for level in levels for number in getattr(level, measure) or ()}
        if len(numbers) > 1:
            draw = partial(_draw_spreads, title, lines, measure)
            section.figures.append(Figure(f"{option}-{measure}", caption, draw, 2.3))
        elif numbers and measure == "iterations":
            section.note += f" Every run took {counted(int(numbers.pop()), 'iteration')}."
        elif numbers == {GAP_FLOOR}:
            section.note += " Every gap is zero, but for round-off."
    if len({level.solved / level.runs for level in levels}) > 1:
        caption = "The runs that are solved: proven optimal, or proven to have no optimum."
        section.figures.append(Figure(f"{option}-solved", caption, partial(_draw_solved, title, lines), 2.3))
    return section


def _precedence(effect: Effect) -> tuple:
    return (
        effect.line.precedence,
        not effect.comparison.mostly_arrives,
        -effect.runs,
        _place_in_legend(effect),
    )


def _place_in_legend(effect: Effect) -> tuple:
    setting, held = effect.line.setting, effect.line.held
    return setting.method, setting.variant == "published", [*map(in_order, held.values())]


def _lay_out(axes: Axes, title: str, lines: list[Effect]) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    """Set up the x axis, and give each line its places, a little apart from the others', and its look."""
    values = sorted({level.value for each in lines for level in each.levels}, key=in_order)
    is_numeric = all(type(value) in (int, float) for value in values)
    is_even = is_numeric and np.ptp(values) <= 40 * np.diff(values).min()
    places = dict(zip(values, values if is_even else range(len(values)), strict=True))
    step = np.diff(list(places.values())).min()
    labels = [*map(option_value, values)]
    stride = 1 + len(labels) * (max(map(len, labels)) + 1) // 42
    if is_even and len(labels) > 2 and np.ptp(values) / step * (max(map(len, labels)) + 1) > 42:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=type(values[0]) is int))
    else:
        axes.set_xticks(list(places.values())[::stride], labels[::stride])
    axes.set(xlabel=title, xlim=(places[values[0]] - step / 2, places[values[-1]] + step / 2))
    axes.grid(axis="y")
    for index, each in enumerate(lines):
        shift = step * min(0.24, 0.66 / len(lines)) * (index - (len(lines) - 1) / 2)
        style = line_style(index) | ({"linewidth": 0.9} if is_numeric else {"linestyle": "none"})
        yield np.array([places[level.value] for level in each.levels]) + shift, style


def _draw_spreads(title: str, lines: list[Effect], measure: str, axes: Axes) -> None:
    blank = [np.nan] * 5
    spreads = [np.array([getattr(level, measure) or blank for level in each.levels]).T for each in lines]
    baselines = {
        each.setting.series: spread.median
        for each in min(lines, key=_precedence).baselines
        if (spread := getattr(each.level, measure))
    }
    drawn = np.append(np.hstack(spreads), [*baselines.values()])
    low, high = np.nanmin(drawn), np.nanmax(drawn)
    label, _, floor = _MEASURES[measure]
    entries = []
    for each, spread, (x, style) in zip(lines, spreads, _lay_out(axes, title, lines), strict=True):
        if not np.isnan(spread).all():
            least, lower, median, upper, most = np.maximum(spread, floor)
            axes.vlines(x, least, most, style["color"], linewidth=0.6)
            axes.vlines(x, lower, upper, style["color"], linewidth=3, alpha=0.55)
            axes.plot(x, most, "_", color=style["color"], ms=5, mew=0.9)
            entries.append((axes.plot(x, median, **style)[0], line_text(each.line)))
    for (name, median), colour in zip(baselines.items(), (BLACK, GREY), strict=False):
        line = axes.axhline(max(median, floor), color=colour, linestyle="--", linewidth=0.9)
        entries.append((line, f"{name}, as a baseline"))
    if measure == "gap":
        gap_axis(axes.yaxis, max(low, floor), max(high, floor))
    elif measure == "seconds":
        log_axis(axes.yaxis, max(low, floor), max(high, floor), duration)
    elif high <= 30:
        axes.set_ylim(-0.04 * max(high, 1), 1.06 * max(high, 1))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    else:
        count_axis(axes.yaxis, low, high)
    axes.set_ylabel(label)
    add_legend(axes, entries)


def _draw_solved(title: str, lines: list[Effect], axes: Axes) -> None:
    entries = []
    for each, (x, style) in zip(lines, _lay_out(axes, title, lines), strict=True):
        shares = [level.solved / level.runs for level in each.levels]
        entries.append((axes.plot(x, shares, **style)[0], line_text(each.line)))
    share_axis(axes.yaxis)
    axes.set(ylim=(-0.04, 1.04), ylabel="Share solved")
    add_legend(axes, entries)


def _table(option: str, effects: list[Effect]) -> ReportTable:
    columns: dict[str, Any] = dict.fromkeys(("problems", "runs", "solved", "violated", "failed"), whole)
    columns |= EXCESS_COLUMNS | dict.fromkeys(("median iterations", "mean pivots"), rounded)
    columns |= {"median time": duration, "median gap": percent, "largest gap": percent}
    rows = [
        _row(line_text(each.line), "default" if level.value is None else level.value, each, level, excess)
        for each in effects
        for level, excess in zip(each.levels, excesses(each.comparison), strict=True)
    ]
    first = min(effects, key=_precedence)
    for setting, level, iterations in first.baselines:
        rows.append(
            _row(setting.series, "baseline", first, level, (iterations.observed.item(-1), *[None] * 3))
        )
    caption = f"The numbers for each value of {symbol(option)}, with 95% intervals"
    return ReportTable(option, caption, option_columns([option], columns), rows, is_folded=True)


def _row(method: str, value: Any, effect: Effect, level: OptionLevel, excess: tuple) -> tuple:
    return (
        *(method, value, effect.comparison.problems, level.runs, level.solved, level.violated, level.failed),
        *(*excess, level.iterations.median, level.mean_pivots, level.seconds.median),
        *((level.gap.median, level.gap.most) if level.gap else (None, None)),
    )


class _Phrases(NamedTuple):
    """How a finding speaks of a measure."""

    noun: str
    wins: str
    mean: str
    write: Callable[[float], str]
    write_difference: Callable[[float], str]
    unit: str  # of a difference


_ITERATIONS = _Phrases(
    "iterations", "takes the fewest iterations", "a mean of {} iterations", rounded, rounded, "iterations"
)
_GAP = _Phrases("gap", "comes closest", "a mean gap of {}", fine_percent, points, "points")
_UNSOLVED = _Phrases("share solved", "solves the most", "{} of its runs unsolved", percent, points, "points")


def _findings(effects: list[Effect]) -> list[Finding]:
    """The findings on one option. Of several lines', only one can open the page: a warning, if any."""
    sound = [each for each in effects if 2 * sum(level.violated for level in each.levels) < each.runs]
    ordered = sorted(map(_finding, sound), key=lambda finding: not finding.is_warning)[:_MOST_FINDINGS]
    for effect in sound[:1]:
        if effect.comparison.mostly_arrives and effect.comparison.iterations.has_intervals:
            ordered += [_contrast(effect, baseline) for baseline in effect.baselines]
    leading = len(ordered) if len(effects) == 1 else 1
    return ordered[:leading] + [each._replace(priority=Priority.DETAIL) for each in ordered[leading:]]


def _contrast(effect: Effect, baseline: Baseline) -> Finding:
    """A finding on a baseline, beside the value with the fewest iterations."""
    means, own, fewest = baseline.iterations, len(effect.levels), effect.comparison.iterations.order()[0]
    fewer, more = means.order([own, fewest])
    lead = interval_text(means.difference(more, fewer), rounded, "more" if fewer == own else "fewer")
    solved = (out_of(level.solved, level.runs) for level in (baseline.level, effect.levels[fewest]))
    return Finding(
        f"As a baseline, {baseline.setting.series} solves {next(solved)}, in a mean of "
        f"{rounded(means.observed[own])} iterations. At its fewest, {_at(effect.comparison, [fewest])}, "
        f"{line_text(effect.line)} solves {next(solved)}, and takes {lead}."
    )


def excesses(comparison: Comparison) -> Iterator[tuple]:
    """Each member's EXCESS_COLUMNS. The best has no excess; gaps that are all round-off are left out."""
    iterations, gap = comparison.iterations, comparison.gap
    fewest, least = iterations.order()[0], gap.order()[0]
    has_gaps = gap.observed.max() > 0
    for member in range(len(comparison.members)):
        yield (
            iterations.observed.item(member),
            None if member == fewest else iterations.difference(member, fewest),
            gap.observed.item(member) if has_gaps else None,
            gap.difference(member, least) if has_gaps and member != least else None,
        )


def option_columns(options: Sequence[str], others: dict[str, Any]) -> dict[str, Any]:
    """A table's columns: the method, the options and `others`. A user's option may share another's name."""
    headers = [f"option {name}" if name in ("method", "status", *others) else name for name in options]
    return {"method": str} | dict.fromkeys(headers, option_value) | others


def _finding(effect: Effect) -> Finding:
    """A finding on iterations if most runs reach the optimum; else on the gap, unless too many have none."""
    comparison, caveat = effect.comparison, ""
    if comparison.mostly_arrives:
        finding, caveat = _verdict(comparison, comparison.iterations, _ITERATIONS), _caveat(effect)
    elif all(10 * (level.failed + level.violated) <= level.runs for level in effect.levels):
        finding = _verdict(comparison, comparison.gap, _GAP)
    else:
        finding = _verdict(comparison, comparison.unsolved, _UNSOLVED)
    text = f"On {counted(comparison.problems, 'problem')}, {finding.text}{caveat}"
    is_warning = caveat.startswith(" But") and finding.priority == Priority.MAJOR
    return Finding(text, Priority.WARNING if is_warning else finding.priority)


def _verdict(comparison: Comparison, means: Means, phrases: _Phrases) -> Finding:
    best, *others = means.order()
    worst, contenders = others[-1], means.contenders()
    method, name = line_text(comparison.line), symbol(*comparison.line.options)
    low, high = (phrases.write(means.observed[member]) for member in (best, worst))
    has = phrases.mean.format(low)
    contrast = f"{has} {_at(comparison, [best])}, against {high} {_at(comparison, [worst])}"

    def excess(member: int) -> str:
        return interval_text(means.difference(member, best), phrases.write_difference, phrases.unit)

    if means.observed[best] == means.observed[worst]:
        return Finding(f"{method} has {has} at every value of {name}.", Priority.MINOR)
    if not means.has_intervals:
        return Finding(f"too few to rule out chance, {method} has {contrast}.", Priority.MINOR)
    if all((means.difference(each, best).high or 0) <= _LITTLE * means.observed[best] for each in others):
        text = f"{name} does little to the {phrases.noun} of {method}: it has {contrast}."
        priority = Priority.MINOR if phrases is _ITERATIONS else Priority.MAJOR
        return Finding(f"{text} The difference is {excess(worst)}.", priority)
    if worst in contenders or not means.differ():
        text = f"what {name} does to the {phrases.noun} of {method} may be chance: it has {contrast}."
        return Finding(text, Priority.MINOR)
    text = f"{method} {phrases.wins} {_at(comparison, contenders)}"
    if len(contenders) > 1:
        return Finding(f"{text}, which the runs cannot tell apart. It has {contrast}: {excess(worst)} apart.")
    text += f", with {has} against {high} {_at(comparison, [worst])}. "
    rival = f"the next best, {_at(comparison, others[:1])}," if len(others) > 1 else "the other"
    return Finding(f"{text}It leads {rival} by {excess(others[0])}.")


def _caveat(effect: Effect) -> str:
    """What the value with the fewest iterations leaves unsolved. It is a warning if another ends closer."""
    comparison, levels = effect.comparison, effect.levels
    order = comparison.iterations.order()
    fewest, closest = order[0], min(order, key=comparison.gap.observed.item)

    def outcome(member: int) -> str:
        level = levels[member]
        gaps = f", with gaps of up to {percent(level.gap.most)}" if level.gap and level.gap.most else ""
        text = f"{_at(comparison, [member])} it solves {out_of(level.solved, level.runs)}"
        return text + gaps * (level.solved < level.runs)

    if levels[fewest].solved == levels[fewest].runs:
        return ""
    if closest == fewest:
        return f" Even {outcome(fewest)}."
    mean = rounded(comparison.iterations.observed[closest])
    return f" But {outcome(fewest)}; {outcome(closest)}, in {mean} iterations."


def _at(comparison: Comparison, members: list[int]) -> str:
    values = listed([option_value(*comparison.members[member]) for member in sorted(members)], 6, " or ")
    return f"{'near' if comparison.is_pooled else 'at'} {symbol(*comparison.line.options)} = {values}"
