"""The numbers that a model's scenarios change, and what they do to its objective.

There are three analyses: the harm done by each switch, such as a knock-out; the inputs that drive the
objective's variance; and the objective as a curve against one input.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import chdtri

from lpcore.core.arrays import Floats, Ints
from lpcore.core.parametric import Parameters, ParametricProblem

from ...scenarios.changes import own_values
from ...scenarios.headers import Headers
from .study import EQUAL_WITHIN, TAIL, Study

_MOST_CELLS = 2_500_000
_PROBED = 16  # scenarios, to learn how many cells one has
_INDEXED_WORD = re.compile(r"(\w+:)?+[^\W\d_]+(?=\d+$|\d*[\W_])")

# Of the drivers.
_MOST_DRIVERS = 10
_LEAST_SHARE = 0.005
_FEWEST_SCENARIOS = 10
_MOST_PIECES, _MOST_LEVELS = 8, 12

# Of the curves.
_MOST_TRIED = 12  # inputs, of those with the fewest values
_MOST_CURVES, _MOST_POINTS = 4, 400
_MOST_HELD = 2  # other inputs that a legend can name
_MOST_TREND_LEVELS, _BINS = 60, 20


@dataclass(frozen=True, eq=False)
class VariedInput:
    """A number of the model, with its values in the rows where it is not the model's own, `base`."""

    name: str
    rows: Ints
    values: Floats
    base: float
    others: int = 0  # further numbers that move in step with it

    @cached_property
    def levels(self) -> Floats:
        return np.unique(self.values)

    @property
    def is_switch(self) -> bool:
        """Whether it has one value, and so is either made or not, as a knock-out is."""
        return len(self.levels) == 1

    @property
    def ranks(self) -> Ints:
        return np.searchsorted(self.levels, self.values)

    def column(self, size: int) -> Floats:
        column = np.full(size, self.base)
        column[self.rows] = self.values
        return column


class VariedInputs:
    """The inputs that vary over the first `size` rows of a study."""

    def __init__(self, study: Study) -> None:
        _, probe = study.problems.cells(study.sample[:_PROBED])
        room = study.effort * _MOST_CELLS * probe.shape[0] / max(1, probe.nnz)
        self.size = min(len(study.sample), max(_PROBED, int(room)))
        found = inputs_of(study, study.sample[: self.size])
        self.varied = _in_step([each for each in found if len(each.rows) < self.size or not each.is_switch])
        totals = [*_totals(self.varied, self.size)]
        self.joint_totals = [total for total, moves_as_one in totals if moves_as_one]
        self.loose_totals = [total for total, moves_as_one in totals if not moves_as_one]


def inputs_of(study: Study, runs: pa.Table) -> Iterator[VariedInput]:
    """The inputs that these runs change. Lower and upper bounds that are always set alike are one `fix`."""
    headers, cells = study.problems.cells(runs)
    model = (
        ParametricProblem.of(study.problem, Parameters(study.parameters))
        if study.parameters
        else study.problem
    )
    names = Headers(model)
    columns = {
        names.change(header): (cells.indices[start:stop], cells.data[start:stop])
        for header, (start, stop) in zip(headers, pairwise(cells.indptr), strict=True)
    }
    for change in [change for change in columns if change.kind == "lower"]:
        upper, fix = change._replace(kind="upper"), change._replace(kind="fix")
        is_alike = upper in columns and all(map(np.array_equal, columns[change], columns[upper]))
        if is_alike and fix not in columns:
            columns[fix] = columns.pop(change)
            del columns[upper]
    for change in sorted(columns):
        (rows, values), base = columns[change], own_values(model, [change]).item()
        if (differs := values != base).any():
            yield VariedInput(names.spelling(change), rows[differs], values[differs], base)


def families_of(names: Sequence[str]) -> dict[str, list[int]]:
    """The places of names that are one word with an index, such as flow1 or flow[a,b], by their pattern."""
    families = defaultdict(list)
    for place, name in enumerate(names):
        if word := _INDEXED_WORD.match(name):
            families[f"{word[0]}*"].append(place)
    return {pattern: places for pattern, places in families.items() if len(places) > 1}


def _in_step(inputs: list[VariedInput]) -> list[VariedInput]:
    """The first of each set of inputs that always rise and fall together, which nothing can tell apart."""
    alike = defaultdict(list)
    for each in inputs:
        alike[hash((each.rows.tobytes(), each.ranks.tobytes()))].append(each)
    return [replace(first, others=len(rest)) if rest else first for first, *rest in alike.values()]


def _totals(inputs: list[VariedInput], size: int) -> Iterator[tuple[VariedInput, bool]]:
    """The sum of each family, and whether the family largely moves as one, as a day's loads do."""
    graded = [each for each in inputs if not each.is_switch and 2 * len(each.rows) > size]
    for pattern, places in families_of([each.name for each in graded]).items():
        total, variances = np.zeros(size), 0.0
        for place in places:
            if np.isfinite(column := graded[place].column(size)).all():
                total, variances = total + column, variances + float(column.var())
        if total.var():
            moves_as_one = total.var() > 2 * variances
            yield VariedInput(f"the total of {pattern}", np.arange(size), total, np.nan), moves_as_one


class Switch(NamedTuple):
    """How the scenarios end that make one change. The shares and the mean are weighted."""

    input: VariedInput
    infeasible: float
    at_worst: float
    mean: float | None
    is_fatal: bool  # every one of them is infeasible, or at the worst objective


class Switches(NamedTuple):
    ordered: list[Switch]  # from the most harmful
    worst: float | None  # the worst objective, if several scenarios share it and the base model does not
    jointly_fatal: Ints  # the rows that end so too, although none of their changes is fatal


def switches_of(study: Study, inputs: VariedInputs) -> Switches:
    worst, is_infeasible = _shared_worst(study), study.having("infeasible")
    is_worst = np.zeros(len(study), bool) if worst is None else study.reaching(worst)
    is_unexplained, switches = (is_infeasible | is_worst)[: inputs.size], []
    for each in filter(lambda each: each.is_switch, inputs.varied):
        rows, solved = each.rows, each.rows[study.is_optimal[each.rows]]
        weights = study.weights[rows] if study.weights[rows].any() else None
        shares = [float(np.average(mask[rows], weights=weights)) for mask in (is_infeasible, is_worst)]
        mean = study.distribution(solved).mean if len(solved) else None
        if is_fatal := bool((is_infeasible[rows] | is_worst[rows]).all()):
            is_unexplained[rows] = False
        switches.append(Switch(each, shares[0], shares[1], mean, is_fatal))

    def harm(switch: Switch) -> tuple:
        return (
            switch.is_fatal,
            round(switch.infeasible + switch.at_worst, 9),
            switch.is_fatal or (study.sign or 1) * (switch.mean or 0),
            round(switch.infeasible, 9),
        )

    only_switches = len(switches) == len(inputs.varied) and any(each.is_fatal for each in switches)
    jointly_fatal = np.flatnonzero(is_unexplained & only_switches)
    return Switches(sorted(switches, key=harm, reverse=True), worst, jointly_fatal)


def _shared_worst(study: Study) -> float | None:
    if not (study.sign and study.is_optimal.any()):
        return None
    worst = study.sign * float(np.nanmax(study.sign * study.objective))
    is_worst = study.reaching(worst)
    if study.base is None:
        is_usual = is_worst.sum() == study.is_optimal.sum()
    else:
        is_usual = (is_worst & study.reaching(study.base)).any()
    return None if is_usual or is_worst.sum() < 2 else worst


class Driver(NamedTuple):
    input: VariedInput
    share: float  # of the variance, beyond the drivers before it
    alone: float  # the share that it explains by itself
    slope: float | None  # the mean change for a unit of the input, or for making a switch


class _Fit:
    """Least squares on one input: a line on each of a few ranges, or a mean at each of a few values."""

    def __init__(self, input: VariedInput, weights: Floats) -> None:
        self.input, self._rows, self._weights = input, input.rows, weights[input.rows]
        levels, is_finite = len(input.levels), np.isfinite(input.values)
        self._bins, x = input.ranks, np.zeros(len(input.rows))
        if levels > min(_MOST_LEVELS, len(x) // 2):
            pieces = min(_MOST_PIECES, 1 + len(x) // 20)
            self._bins = np.where(is_finite, self._bins * pieces // levels, pieces)
            x[is_finite] = input.values[is_finite]
        self._masses = self._sums(1.0)
        self._x = x - _quotient(self._sums(x), self._masses)[self._bins]
        self._spreads = self._sums(self._x**2)
        self._spreads[self._spreads <= 1e-24 * self._sums(x**2)] = 0  # one value, but for round-off
        self._rest = max(0.0, round(1 - float(self._masses.sum()), 12))  # the weight at the model's own value
        self.freedom = np.count_nonzero(self._masses) + np.count_nonzero(self._spreads) + bool(self._rest) - 1

    def explained(self, residual: Floats) -> float:
        """The variance of the fit, to a residual whose mean is zero."""
        means, slopes, rest = self._coefficients(residual)
        return float(means**2 @ self._masses + slopes**2 @ self._spreads + rest**2 * self._rest)

    def fitted(self, residual: Floats) -> Floats:
        means, slopes, rest = self._coefficients(residual)
        fitted = np.full(len(residual), rest)
        fitted[self._rows] = means[self._bins] + slopes[self._bins] * self._x
        return fitted

    def _coefficients(self, residual: Floats) -> tuple[Floats, Floats, float]:
        own = residual[self._rows]
        sums = self._sums(own)
        rest = -float(sums.sum()) / self._rest if self._rest else 0.0
        return _quotient(sums, self._masses), _quotient(self._sums(own * self._x), self._spreads), rest

    def _sums(self, terms: Floats | float) -> Floats:
        return np.bincount(self._bins, self._weights * terms).astype(float)


def drivers_of(study: Study, inputs: VariedInputs) -> list[Driver]:
    """The inputs that explain more of the objective's variance than the best idle one would by chance.

    The input that explains most is fitted first, and each later one is fitted to what is left. So inputs that
    move together are not credited twice. Last come the totals of families whose members are each too slight
    to be named.
    """
    weights = (study.weights * study.is_optimal)[: inputs.size]
    first = [each for each in inputs.varied + inputs.joint_totals if len(each.rows) > 1]
    if np.count_nonzero(weights) < _FEWEST_SCENARIOS or len(first) < 2:
        return []
    weights, objective = weights / weights.sum(), np.nan_to_num(study.objective[: inputs.size])
    if study.reaching(weights @ objective)[: inputs.size][weights > 0].all():
        return []
    whole = residual = objective - weights @ objective
    variance, size, drivers = weights @ whole**2, 1 / (weights @ weights), list[Driver]()
    for candidates in (first, inputs.loose_totals):
        fits = [_Fit(each, weights) for each in candidates]
        while fits and len(drivers) < _MOST_DRIVERS:
            left = weights @ residual**2
            best = max(fits, key=lambda fit: fit.explained(residual) - fit.freedom * left / size)
            gain = best.explained(residual)
            by_chance = _by_chance(int(best.freedom), len(first)) * (left - gain) / size
            if gain < max(_LEAST_SHARE * variance, by_chance):
                break
            slope = _slope(best.input, residual, weights)
            drivers.append(Driver(best.input, gain / variance, best.explained(whole) / variance, slope))
            residual = residual - best.fitted(residual)
            fits.remove(best)
    return drivers


def _by_chance(freedom: int, tries: int) -> float:
    """The χ² that the largest of so many tries passes one time in twenty, at most."""
    return float(chdtri(max(freedom, 1), 0.05 / tries))


def _slope(input: VariedInput, residual: Floats, weights: Floats) -> float | None:
    x = input.column(len(residual))
    if input.is_switch:
        x = (x == input.levels[0]).astype(float)
    known = np.isfinite(x) & (weights > 0)
    if len(np.unique(x[known])) < 2:
        return None
    (spread, joint), _ = np.cov(x[known], residual[known], aweights=weights[known], ddof=0)
    return float(joint / spread)


def _quotient(sums: Floats, sizes: Floats) -> Floats:
    return np.divide(sums, sizes, out=np.zeros(len(sums)), where=sizes > 0)


class CurvePiece(NamedTuple):
    """A stretch of a curve. It is straight if three points or more lie on it; else it may hide kinks."""

    start: float
    end: float
    slope: float
    is_straight: bool


class ObjectiveCurve(NamedTuple):
    """The objective against one input, with all others held still. It is NaN where there is no optimum."""

    held: list[tuple[VariedInput, float]]
    x: Floats
    objective: Floats
    pieces: list[CurvePiece]

    @property
    def kinks(self) -> list[float]:
        straight = (piece for piece in self.pieces if piece.is_straight)
        return [a.end for a, b in pairwise(straight) if a.end == b.start]


class Trend(NamedTuple):
    """The objective at each value or range of an input: its mean, and its quantiles TAIL from either end."""

    x: Floats
    mean: Floats
    low: Floats
    high: Floats
    unsolved: Floats  # the share


def input_grids_of(study: Study, inputs: VariedInputs) -> Iterator[tuple[VariedInput, list[ObjectiveCurve]]]:
    """Each input that takes three values or more while all others stand still, with a few such curves.

    It has no curves if they are many and differ in many inputs, as those of a grid of samples do.
    """
    everything = np.zeros(inputs.size, np.uint64)
    for number, each in enumerate(inputs.varied):
        everything[each.rows] += _level_hashes(each, number)
    graded = [(number, each) for number, each in enumerate(inputs.varied) if not each.is_switch]
    for number, input in sorted(graded, key=lambda pair: len(pair[1].levels))[:_MOST_TRIED]:
        others, x = everything.copy(), input.column(inputs.size)
        others[input.rows] -= _level_hashes(input, number)
        rows = np.flatnonzero(np.isin(others, others[input.rows]) & np.isfinite(x))
        rows = rows[np.lexsort((x[rows], others[rows]))]
        is_new = np.diff(others[rows], prepend=~others[rows[:1]]) != 0
        is_distinct = is_new | (np.diff(x[rows], prepend=np.nan) != 0)
        rows, starts = rows[is_distinct], np.flatnonzero(is_new[is_distinct])
        sizes = np.diff(starts, append=len(rows))
        if 2 * sizes[sizes > 2].sum() > len(rows):
            curves = [own for own in np.split(rows, starts[1:]) if len(own) > 2]
            yield input, _curves(study, inputs, input, curves)


def trend_of(study: Study, x: Floats) -> Trend:
    """The objective's trend against `x`, which has a value for each of the study's first rows."""
    rows = np.flatnonzero(np.isfinite(x))
    rows = rows[np.argsort(x[rows], kind="stable")]
    edges = np.unique(x[rows])
    if len(edges) > _MOST_TREND_LEVELS:
        edges = np.unique(x[rows[:: -(-len(rows) // _BINS)]])
    points = []
    for own in np.split(rows, np.searchsorted(x[rows], edges[1:])):
        solved, summary = own[study.is_optimal[own]], [np.nan] * 3
        if len(solved):
            spread = study.distribution(solved)
            summary = [spread.mean, *spread.quantiles([TAIL, 1 - TAIL])]
        points.append([np.median(x[own]), *summary, 1 - len(solved) / len(own)])
    return Trend(*np.array(points).T)


def pieces_of(x: Floats, y: Floats) -> list[CurvePiece]:
    """The linear pieces of y against x. Straight pieces one grid step apart are continued until they meet."""
    slopes, pieces = np.diff(y) / np.diff(x), list[CurvePiece]()
    if np.isnan(slopes).all():
        return []
    noise = EQUAL_WITHIN * np.abs(slopes) + 1e-10 * np.nanmax(np.abs(y)) / np.diff(x)
    for k in np.flatnonzero(np.isfinite(slopes)).tolist():
        slope = slopes.item(k) if abs(slopes[k]) > noise[k] else 0.0
        piece = CurvePiece(x.item(k), x.item(k + 1), slope, is_straight=False)
        if k and abs(slopes[k] - slopes[k - 1]) <= noise[k] + noise[k - 1]:
            piece = pieces.pop()._replace(end=piece.end, is_straight=True)
        pieces.append(piece)
    for k in range(len(pieces) - 2, 0, -1):
        before, step, after = pieces[k - 1 : k + 2]
        is_between = before.end == step.start and step.end == after.start and not step.is_straight
        is_bend = (before.slope - step.slope) * (step.slope - after.slope) > 0
        if before.is_straight and after.is_straight and is_between and is_bend:
            rise = (step.end - step.start) * (step.slope - after.slope)
            kink = step.start + rise / (before.slope - after.slope)
            pieces[k - 1 : k + 2] = before._replace(end=kink), after._replace(start=kink)
    return pieces


def _level_hashes(input: VariedInput, number: int) -> np.ndarray:
    """A random number for each value, so that sums of them tell combinations of values apart."""
    return np.random.default_rng(number).integers(2**64, size=len(input.levels), dtype=np.uint64)[input.ranks]


def _curves(
    study: Study, inputs: VariedInputs, input: VariedInput, curves: list[Ints]
) -> list[ObjectiveCurve]:
    firsts, held = np.array([rows[0] for rows in curves]), []
    for other in inputs.varied:
        if other is not input and np.isin(firsts, other.rows).any():
            held.append((other, other.column(inputs.size)[firsts]))
        if len(held) > _MOST_HELD:
            if len(curves) > 1:
                return []
            break
    order = np.lexsort([values for _, values in reversed(held)] or [firsts])
    x, found = input.column(inputs.size), []
    for place in order[_evenly(len(order), _MOST_CURVES)]:
        rows = curves[place][_evenly(len(curves[place]), _MOST_POINTS)]
        values = [(other, values.item(place)) for other, values in held if len(curves) > 1]
        y = study.objective[rows]
        found.append(ObjectiveCurve(values, x[rows], y, pieces_of(x[rows], y)))
    return found


def _evenly(count: int, most: int) -> Ints:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
