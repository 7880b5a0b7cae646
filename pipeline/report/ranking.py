"""The report's sections that rank settings, on all problems and on each generated family by itself."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lpcore.core.wording import listed

from ..analysis.by_problem import FILES
from ..analysis.comparisons import PooledSetting, varying
from ..analysis.database import Database
from ..analysis.ranking import PENALTY, Common, Profile, Ranking, data_profiles_of, profiles_of, ranking_of
from ..analysis.status import counted
from .drawing import MOST_CURVES, HeatMap, add_legend, height_for, line_style, log_axis, share_axis
from .parts import Figure, Finding, Priority, ReportTable, Section
from .wording import (
    MEASURE_NAMES,
    MEASURE_WRITERS,
    duration,
    fine_percent,
    interval_text,
    options_text,
    out_of,
    percent,
    points,
    rounded,
    setting_names,
    shortened,
    whole,
)

_NOTE = (
    "A performance profile gives the share of problems solved within a factor τ of the best run on each, and "
    "a data profile the share solved within a budget. Higher is better, and a curve's right end is the share "
    "solved at all. Problems that have no optimum or were skipped are left out, and an iteration is "
    "different work in each method."
)
_AGAINST_BEST = (
    "The extra iterations and the time ratio compare with the best, and brackets hold 95% intervals"
)
_BUDGETS = {"iterations": "Iterations / (variables + 1)", "seconds": "Processor time"}

_COLUMNS: dict[str, Any] = {
    "setting": str,
    "solved": percent,
    "short of the most": percent,
    "mean gap": fine_percent,
    "iterations": rounded,
    "iterations on common problems": rounded,
    "extra iterations": rounded,
    "time": duration,
    "time on common problems": duration,
    "time ratio": rounded,
}

_MOST_SETTINGS, _MOST_FAMILIES = 16, 40
_FAMILY_NOTE = (
    "Each family is ranked by itself, at each size. A frame marks the fastest setting, and each that its 95% "
    "interval does not show to be slower. A family with too few problems for intervals has no frame. "
    "A blank cell is a method that skipped the family."
)


def by_interest(settings: list[PooledSetting], ranking: Ranking | None) -> dict[int, str]:
    """Every setting's name, by its number: first those in the profiles, then the others as they rank."""
    numbers: list[int] = []
    if ranking:
        drawn = _drawn(ranking, [settings[number] for number in ranking.settings])
        numbers = [ranking.settings[member] for member in (*drawn, *ranking.order("iterations"))]
    names = setting_names(settings)
    return {number: names[number] for number in (*numbers, *range(len(settings)))}


def ranking_section(
    database: Database, settings: list[PooledSetting], ranking: Ranking, clock: str
) -> Section:
    """It reads the table `block` that `ranking_of` left. `clock` is a note on the times."""
    ranked = [settings[number] for number in ranking.settings]
    names, drawn = setting_names(ranked), _drawn(ranking, ranked)
    note = f"{ranking.compared:,} settings ran on the same {counted(ranking.problems, 'problem')}. {_NOTE}"
    if ranking.compared > len(ranked):
        note += f" Only the leading {len(ranked):,} are ranked."
    elif absent := _absent(settings, ranked):
        note += f" Not run on all these problems, and so not here: {listed(absent, 12)}."
    note += _unnamed(settings, ranked) + clock
    if len(drawn) < len(ranked):
        note += f" The figures show {len(drawn)} of the settings, and the table all."
    figures = [*_profile_figures(database, ranking, drawn, names)] if max(ranking.solved) else []
    is_major = len({each.method for each in ranked}) > 1 and ranking.unsolved.has_intervals
    verdict = _verdict(ranking, names) if max(ranking.solved) else _closest(ranking, names)
    findings = [Finding(verdict, Priority.MAJOR if is_major else Priority.MINOR)]
    if ranking.common:
        findings.append(
            Finding(_on_common(ranking.common, names), Priority.MAJOR if is_major else Priority.DETAIL)
        )
    return Section("ranking", "Ranking", note, findings, figures, [_table(ranking, names)])


def _profile_figures(
    database: Database, ranking: Ranking, drawn: list[int], names: list[str]
) -> Iterator[Figure]:
    labels = [names[member] for member in drawn]
    for measure, what in MEASURE_NAMES.items():
        profiles, label = profiles_of(database, ranking, measure, drawn), f"τ: {what} over the best run's"
        draw = partial(_draw_profiles, profiles, labels, label, rounded, 1.0)
        yield Figure(f"profile-{measure}", f"Dolan–Moré performance profile of {what}.", draw)
    for measure, what in MEASURE_NAMES.items():
        profiles = data_profiles_of(database, ranking, measure, drawn)
        start = min(budget for profile in profiles for budget, _ in profile) / 1.2
        draw = partial(_draw_profiles, profiles, labels, _BUDGETS[measure], MEASURE_WRITERS[measure], start)
        yield Figure(f"data-profile-{measure}", f"Data profile of {what}.", draw)


def _rows_of(ranking: Ranking, names: list[str]) -> Iterator[tuple]:
    """The rows of _COLUMNS, in the ranking's order. In each measure the best is one that solves the most."""
    iterations, time = (ranking.measures[measure].means for measure in MEASURE_NAMES)
    fewest, order, solved = ranking.order("iterations")[0], ranking.order("seconds"), ranking.solved
    for member in order:
        common: list[float | None] = [None, None]
        if ranking.common and member in ranking.common.members:
            place = ranking.common.members.index(member)
            common = [means.observed.item(place) for means in ranking.common.means.values()]
        costs = (
            *(iterations.observed.item(member), common[0]),
            None if member == fewest else iterations.difference(member, fewest),
            *(time.observed.item(member), common[1]),
            None if member == order[0] else time.ratio(member, order[0]),
        )
        yield (
            names[member],
            solved[member],
            ranking.unsolved.difference(member, order[0]) if solved[member] < solved[order[0]] else None,
            ranking.gap.observed.item(member) if min(solved) < 1 else None,
            *(costs if solved[member] else [None] * len(costs)),  # which would be the penalty alone
        )


def _absent(settings: list[PooledSetting], ranked: list[PooledSetting]) -> list[str]:
    """Methods that are left out, or else their variants."""
    methods, series = {each.method for each in ranked}, {each.series for each in ranked}
    return sorted({each.series if each.method in methods else each.method for each in settings} - series)


def _unnamed(settings: list[PooledSetting], ranked: list[PooledSetting]) -> str:
    """The options that were swept, but have one value among the ranked settings of a variant."""
    swept, here = varying(settings), varying(ranked, "series")
    holders: dict[str, list[str]] = {}
    for series, (method, _, options) in {each.series: each for each in ranked}.items():
        unnamed = (name for name in swept[method] if name not in (*here[series], "polish"))
        if fixed := options_text(options, [name for name in unnamed if options.get(name) is not None]):
            holders.setdefault(fixed, []).append(series)
    return "".join(f" Here {fixed} for {listed(own, 12)}." for fixed, own in holders.items())


def _drawn(ranking: Ranking, ranked: list[PooledSetting]) -> list[int]:
    """Each method's best setting; then, while there is room, its worst and others evenly between."""
    by_series: dict[str, list[int]] = {}
    for member in ranking.order("iterations"):
        by_series.setdefault(ranked[member].series, []).append(member)
    share = MOST_CURVES
    while share > 1 and sum(min(share, len(own)) for own in by_series.values()) > MOST_CURVES:
        share -= 1
    chosen = []
    for own in by_series.values():
        chosen += [own[k] for k in np.unique(np.linspace(0, len(own) - 1, share).astype(int))]
    return sorted(chosen[:MOST_CURVES], key=lambda member: (ranked[member].series, member))


def _verdict(ranking: Ranking, names: list[str]) -> str:
    """A finding on which setting is fastest and which takes the fewest iterations, of the most reliable."""
    most_reliable, most = ranking.most_reliable, max(ranking.solved)
    every = out_of(ranking.problems, ranking.problems, "problem")
    solved = every if most == 1 else f"the most problems ({percent(most)})"
    caveat = "" if ranking.unsolved.has_intervals else " The problems are too few to rule out chance."
    if len(most_reliable) == 1:
        best, second = ranking.order("seconds")[:2]
        lead = interval_text(ranking.unsolved.difference(second, best), points, "points")
        return (
            f"Of {ranking.compared:,} settings, only {names[best]} solves {solved}. "
            f"The share of the next, {names[second]}, is less by {lead}.{caveat}"
        )
    iterations, time = (ranking.measures[measure].means for measure in MEASURE_NAMES)
    (fastest, second, *_), fewest = time.order(most_reliable), iterations.order(most_reliable)[0]
    lead = interval_text(time.ratio(second, fastest), rounded, "times as long")
    typical, count = duration(time.observed[fastest]), rounded(iterations.observed[fewest])
    basis = "By shifted geometric means" + " that penalise unsolved runs" * (most < 1)
    text = f"{basis}, of the {len(most_reliable):,} settings that solve {solved}, "
    if caveat:  # so few times are mostly noise
        tied = [each for each in most_reliable if iterations.observed[each] == iterations.observed[fewest]]
        who = _among(tied, names) if len(tied) > 1 else names[fewest]
        return f"{text}the fewest iterations ({count}) are those of {who}.{caveat}"
    if len(rivals := time.contenders(most_reliable)) == 1:
        text += f"the fastest is {names[fastest]} ({typical} a run); the next, {names[second]}, takes {lead}."
    else:
        text += f"none is clearly fastest: {_among(rivals, names)} cannot be told apart ({typical} a run)."
    if len(rivals := iterations.contenders(most_reliable)) == 1:
        return f"{text} The fewest iterations ({count}) are those of {names[fewest]}."
    return f"{text} For the fewest iterations ({count}), {_among(rivals, names)} cannot be told apart."


def _closest(ranking: Ranking, names: list[str]) -> str:
    """A finding on the gaps, for settings that solve nothing."""
    gap, (best, second, *_) = ranking.gap, ranking.gap.order()
    text = f"None of the {ranking.compared:,} settings solves a problem. The least mean gap, "
    text += f"{fine_percent(gap.observed[best])}, is that of {names[best]}"
    if not gap.has_intervals:
        return f"{text}. The problems are too few to rule out chance."
    if len(rivals := gap.contenders()) > 1:
        return f"{text}, but {_among(rivals, names)} cannot be told apart."
    lead = interval_text(gap.difference(second, best), points, "points")
    return f"{text}. That of the next, {names[second]}, is larger by {lead}."


def _on_common(common: Common, names: list[str]) -> str:
    """A finding on the problems that several settings all solve."""
    count = len(common.members)
    several = f"the {count:,} {'most reliable ' * (count < len(names))}settings"
    names = [names[member] for member in common.members]
    who = f"both {names[0]} and {names[1]}" if count == 2 else f"{several} all"
    text = f"On the {counted(common.problems, 'problem')} that {who} solve, with no penalty,"
    leads = []
    for means, write, least in zip(
        common.means.values(), MEASURE_WRITERS.values(), ("fewest iterations", "least time"), strict=True
    ):
        best, second, *_ = means.order()
        doubt = "" if len(means.contenders()) == 1 else ", which may be chance"
        figures = (
            f"{write(means.observed[best])}, against {write(means.observed[second])} for {names[second]}"
        )
        leads.append(f"{names[best]} takes the {least} ({figures}{doubt})")
    is_timed = common.means["seconds"].has_intervals
    return f"{text} {leads[0]}, and {leads[1]}." if is_timed else f"{text} {leads[0]}."


def _among(members: list[int], names: list[str]) -> str:
    """The first member's name, and the second's or a count. A list would not do: names hold commas."""
    others = names[members[1]] if len(members) == 2 else f"{len(members) - 1:,} others"
    return f"{names[members[0]]} and {others}"


def _draw_profiles(
    profiles: list[Profile],
    names: list[str],
    label: str,
    write: Callable[[float], str],
    start: float,
    axes: Axes,
) -> None:
    end = start * max([2.0, *(ratio / start for profile in profiles for ratio, _ in profile)]) ** 1.08
    entries = []
    for index, (profile, name) in enumerate(zip(profiles, names, strict=True)):
        ratios, shares = np.array([(start, 0.0), *profile]).T
        first = int(len(ratios) > 1 and ratios[1] == start)
        x, y = [*ratios[first:], end], [*shares[first:], shares[-1]]
        (line,) = axes.step(x, y, where="post", **line_style(index), clip_on=False)
        line.set_marker("")
        entries.append((line, shortened(name, 52)))
    log_axis(axes.xaxis, start, end, write, ticks=6 if end < 1e4 else 4)
    share_axis(axes.yaxis)
    axes.set(xlim=(start, end), xlabel=label)
    axes.set(ylim=(-0.03, 1.03), ylabel="Share of problems")
    axes.grid()
    add_legend(axes, entries)


def _table(ranking: Ranking, names: list[str]) -> ReportTable:
    iterations, time = ranking.measures["iterations"], ranking.measures["seconds"]
    caption = (
        f"Shifted geometric means of iterations and processor time. {_AGAINST_BEST}. "
        f"The shifts are {iterations.shift:g} iterations and {duration(time.shift)}. "
        f"An unsolved run counts as {PENALTY} times the costliest run: "
        f"{rounded(iterations.penalty)} iterations, {duration(time.penalty)}"
    )
    if common := ranking.common:
        caption += (
            f". The common problems are the {common.problems:,} that every setting with a figure there solves"
        )
    return ReportTable("means", caption, _COLUMNS, [*_rows_of(ranking, names)])


def family_sections(
    database: Database, settings: list[PooledSetting], families: list[str]
) -> Iterator[Section]:
    if not families or len({each.method for each in settings}) < 2:
        return
    if len(settings) > _MOST_SETTINGS or len(families) > _MOST_FAMILIES:
        return
    numbers = dict(zip([*families, FILES], [*range(len(families)), -1], strict=True))
    rankings = {name: found for name, number in numbers.items() if (found := ranking_of(database, number))}
    if len(rankings) < 2 or not any(max(each.solved) for each in rankings.values()):
        return
    names, height = setting_names(settings), height_for(len(rankings)) + 0.3
    times = "Processor time over that of the fastest of those that solve the most. Others are not timed (–)."
    figures = [Figure("families-seconds", times, partial(_draw_times, rankings, names), height)]
    if any(min(each.solved) < 1 for each in rankings.values()):
        draw = partial(_draw_unsolved, rankings, names)
        figures.append(Figure("families-unsolved", "The share of problems not solved.", draw, height))
    rows = [
        (family, ranking.problems, *row)
        for family, ranking in rankings.items()
        for row in _rows_of(ranking, [names[number] for number in ranking.settings])
    ]
    caption = f"Each family's shifted geometric means. {_AGAINST_BEST}"
    columns = {"family": str, "problems": whole} | _COLUMNS
    table = ReportTable("families", caption, columns, rows, is_folded=True, most_shown=len(rows))
    findings = _family_findings(rankings, names)
    yield Section("families", "Ranking by family", _FAMILY_NOTE, findings, figures, [table])


def _fastest(ranking: Ranking) -> list[int]:
    """The members that may be the fastest of those that solve the most; none without intervals."""
    time = ranking.measures["seconds"].means
    return time.contenders(ranking.most_reliable) if time.has_intervals and max(ranking.solved) else []


def _family_findings(rankings: dict[str, Ranking], names: list[str]) -> list[Finding]:
    leaders = [[each.settings[member] for member in _fastest(each)] for each in rankings.values()]
    wins = Counter(names[own[0]] for own in leaders if len(own) == 1)
    if not wins:
        return []
    counts = listed([f"{name} on {count}" for name, count in wins.most_common()], _MOST_SETTINGS)
    text = f"Of {len(rankings)} families and sizes, the fastest setting that solves the most is {counts}."
    unclear = len(rankings) - wins.total()
    return [Finding(f"{text} On {unclear} the runs do not decide." if unclear else text)]


def _draw_unsolved(rankings: dict[str, Ranking], names: list[str], axes: Axes) -> None:
    cells = HeatMap([*rankings], [shortened(name, 22) for name in names])
    for row, ranking in enumerate(rankings.values()):
        cells.shades[row, ranking.settings] = shares = ranking.unsolved.observed.round(9)
        cells.texts[row, ranking.settings] = [whole(ceil(100 * share - 1e-6)) for share in shares]
    cells.draw(axes, title="Not solved, %")


def _draw_times(rankings: dict[str, Ranking], names: list[str], axes: Axes) -> None:
    cells = HeatMap([*rankings], [shortened(name, 22) for name in names])
    for row, ranking in enumerate(rankings.values()):
        settings, times = np.array(ranking.settings), ranking.measures["seconds"].means.observed
        timed, times = settings[ranking.most_reliable], times[ranking.most_reliable]
        ratios = times / times.min()
        cells.texts[row, settings] = "–"
        if not max(ranking.solved):
            continue
        cells.shades[row, timed] = np.log(ratios)
        cells.texts[row, timed] = [whole(ratio) if ratio >= 10 else rounded(ratio, 2) for ratio in ratios]
        cells.is_best[row, settings[_fastest(ranking)]] = True
    cells.draw(axes, title="Time over the fastest's")
