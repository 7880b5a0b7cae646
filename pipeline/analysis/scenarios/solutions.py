"""Statistics of the optimal values and prices over a model's scenarios, from a sample of those stored."""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpcore.api.margins import reduced_costs, slacks
from lpcore.core.arrays import Floats, Ints, Mask, by_row
from lpcore.core.batch import Batch
from lpcore.core.parametric import is_auxiliary

from ...store.folder import reading
from ...store.location import Location
from ...store.schema import KEPT
from .inputs import families_of
from .study import EQUAL_WITHIN, Study

_MOST_FAMILIES = 8

_MOST_NUMBERS = 16_000_000  # in the sample's whole vectors
_MOST_READ = 100_000_000  # picking rows from a row group takes as long as reading all of it
_BLOCK_NUMBERS = 1 << 20
_COLUMNS = {"runs": ["x", "duals"], "kept": KEPT.names[1:]}


class RunningMean:
    """A weighted mean for each variable or constraint; NaN for one that was not kept."""

    def __init__(self, length: int) -> None:
        self._weight, self._sum = np.zeros((2, length))

    def add(self, places: Ints, values: Floats | Mask, weights: Floats) -> None:
        self._weight[places] += weights.sum()
        self._sum[places] += weights @ values

    @property
    def value(self) -> Floats:
        return self._sum / np.where(self._weight > 0, self._weight, np.nan)


class RunningStatistics:
    """The mean, the standard deviation and the range, and how often the value is not zero."""

    def __init__(self, length: int) -> None:
        self._origin, self.least, self.most = np.full((3, length), np.nan)
        self._first, self._second, self.not_zero = (RunningMean(length) for _ in range(3))

    def add(self, places: Ints, values: Floats, weights: Floats) -> None:
        self._origin[places] = np.where(np.isnan(self._origin[places]), values[0], self._origin[places])
        shifted = values - self._origin[places]  # so that a large mean costs the variance no digits
        self._first.add(places, shifted, weights)
        self._second.add(places, shifted**2, weights)
        self.not_zero.add(places, values != 0, weights)
        self.least[places] = np.fmin(self.least[places], values.min(axis=0))
        self.most[places] = np.fmax(self.most[places], values.max(axis=0))

    @property
    def mean(self) -> Floats:
        return self._origin + self._first.value

    @property
    def deviation(self) -> Floats:
        moves = self.most - self.least > EQUAL_WITHIN * np.maximum(np.abs(self.most), np.abs(self.least))
        return np.sqrt(np.maximum(self._second.value - self._first.value**2, 0)) * moves


class Solutions:
    """Statistics over `scenarios` optimal scenarios. A variable that one fixes is at no bound there."""

    def __init__(self, study: Study) -> None:
        problem = study.problem
        families = families_of(problem.variables)
        sizes = [*map(len, families.values())]
        is_telling = len(sizes) <= _MOST_FAMILIES and max(sizes, default=0) < problem.columns < 2 * sum(sizes)
        self.families = families if is_telling else {}
        self.x, self.totals = RunningStatistics(problem.columns), RunningStatistics(len(self.families))
        self.at_lower, self.at_upper = RunningMean(problem.columns), RunningMean(problem.columns)
        self.at_limit, self.worth = RunningMean(problem.columns), RunningMean(problem.columns)
        self.duals, self.binding = RunningStatistics(problem.rows), RunningMean(problem.rows)
        self._is_hidden = np.array([*map(is_auxiliary, problem.variables + problem.constraints)])
        self._least_entries = by_row(np.minimum, problem.A.data, problem.A.indptr, 0.0)
        is_seen = np.zeros(len(study.sample), bool)
        for rows, block in _sampled_vectors(study):
            is_seen[rows] = True
            for members, batch in study.problems.batches(study.sample.take(rows)):
                self._add(batch, block.take(members), study.weights[rows[members]])
        self.scenarios = int(is_seen.sum())
        self.is_partial = bool(np.isnan(np.append(self.x.mean, self.duals.mean))[~self._is_hidden].any())

    def _add(self, batch: Batch, block: pa.RecordBatch, weights: Floats) -> None:
        x, duals = _matrix(block["x"]), _matrix(block["duals"])
        if "variables" in block.schema.names:
            variables, rows = (
                np.array(block[name][0].as_py() or [], np.int64) - 1 for name in ("variables", "constraints")
            )
            costs, slack = _matrix(block["reduced_costs"]), _matrix(block["slacks"])
        else:
            variables, rows = np.arange(batch.columns), np.arange(batch.rows)
            costs = None if duals is None else reduced_costs(batch, duals, variables)
            slack = None if x is None else slacks(batch, x, rows)
        if self._is_hidden.any():
            own, own_rows = ~self._is_hidden[variables], ~self._is_hidden[batch.columns + rows]
            variables, x, costs = variables[own], *(None if a is None else a[:, own] for a in (x, costs))
            rows, duals, slack = (
                rows[own_rows],
                *(None if a is None else a[:, own_rows] for a in (duals, slack)),
            )
        if x is not None:
            self._add_values(batch, variables, _without_round_off(x), costs, weights)
        if duals is not None and len(rows):
            self.duals.add(rows, _without_round_off(duals), weights)
        if slack is not None:
            low, high = batch.models.row_lower[:, rows], batch.models.row_upper[:, rows]
            size = np.minimum(np.abs(low), np.abs(high)) + self._least_entries[rows]
            binds = (slack <= EQUAL_WITHIN * size) & np.isfinite(slack) & (low < high)
            self.binding.add(rows, binds, weights)

    def _add_values(
        self, batch: Batch, variables: Ints, x: Floats, costs: Floats | None, weights: Floats
    ) -> None:
        lower, upper = batch.models.lower[:, variables], batch.models.upper[:, variables]
        near, is_free = EQUAL_WITHIN * np.maximum(1, np.abs(x)), lower < upper
        at_lower = (x - lower <= near) & is_free
        at_upper = (upper - x <= near) & is_free & ~at_lower
        self.x.add(variables, x, weights)
        self.at_lower.add(variables, at_lower, weights)
        self.at_upper.add(variables, at_upper, weights)
        at_limit = at_lower & (lower != 0) | at_upper & (upper != 0)
        self.at_limit.add(variables, at_limit, weights)
        if costs is not None:
            self.worth.add(variables, np.abs(costs) * at_limit, weights)
        for number, members in enumerate(self.families.values()):
            if (own := np.isin(variables, members)).sum() == len(members):
                self.totals.add(np.array([number]), x[:, own].sum(axis=1, keepdims=True), weights)


def _matrix(vectors: pa.Array) -> Floats | None:
    """A row for each list, or None. The lists are all null or empty, or none is."""
    numbers = pc.list_flatten(vectors).to_numpy(zero_copy_only=False)
    return numbers.reshape(len(vectors), -1) if len(numbers) else None


def _without_round_off(vectors: Floats) -> Floats:
    """The vectors with round-off set to zero, since it would pass for a value that is not zero."""
    sizes = np.abs(vectors)
    return np.where(sizes > np.minimum(1e-11 * sizes.max(axis=1, keepdims=True), 1e-9), vectors, 0.0)


class _RowGroup(NamedTuple):
    """A row group that holds some of the sample."""

    file: Location
    number: int
    numbers: int  # in its lists
    places: Ints  # of those runs in it
    rows: Ints  # of the study


def _sampled_vectors(study: Study) -> Iterator[tuple[Ints, pa.RecordBatch]]:
    """Optimal rows of the study, with their columns of `runs` or `kept`, in blocks that kept the same.

    pyarrow reads them, since it reads long lists far faster than DuckDB.
    """
    width, submissions = study.problem.rows + study.problem.columns, study.sample["submission"].to_numpy()
    for table, columns in _COLUMNS.items():
        groups = [group for file in study.folder.files()[table] for group in _groups(study, file, columns)]
        part = min(1.0, study.effort * _MOST_READ / max(1, sum(group.numbers for group in groups)))
        eligible = ceil(study.effort * _MOST_NUMBERS / width / part)
        groups.sort(key=lambda group: group.rows.min())  # an order that the files' names have no part in
        for place in np.random.default_rng(0).permutation(len(groups))[: ceil(part * len(groups))]:
            group = groups[place]
            if not (is_eligible := group.rows < eligible).any():
                continue
            with reading(group.file) as file:
                size, start, blocks = max(1, _BLOCK_NUMBERS // width), 0, []
                for block in file.iter_batches(size, [group.number], columns, use_threads=False):
                    own = is_eligible & (start <= group.places) & (group.places < start + len(block))
                    blocks.append(block.take(group.places[own] - start))
                    start += len(block)
            yield from _alike(group.rows[is_eligible], pa.concat_batches(blocks), submissions)


def _groups(study: Study, location: Location, columns: list[str]) -> Iterator[_RowGroup]:
    with reading(location) as file:
        metadata, ids = file.metadata, file.read(["run_id"], use_threads=False)["run_id"]
    rows, start = study.sampled_rows(ids), 0
    for number in range(metadata.num_row_groups):
        group = metadata.row_group(number)
        own, start = rows[start : start + group.num_rows], start + group.num_rows
        if len(places := np.flatnonzero((own >= 0) & study.is_optimal[own])):
            chunks = map(group.column, range(group.num_columns))
            numbers = sum(each.num_values for each in chunks if each.path_in_schema.split(".")[0] in columns)
            yield _RowGroup(location, number, numbers, places, own[places])


def _alike(rows: Ints, block: pa.RecordBatch, submissions: Ints) -> Iterator[tuple[Ints, pa.RecordBatch]]:
    """A block split by submission, since each has one `keep`, and by which vectors there are."""
    has = sum(np.asarray(block[name].is_valid()) << k for k, name in enumerate(("x", "duals")))
    kinds = np.where(has, 4 * submissions[rows] + has, 0)
    for kind in np.unique(kinds[kinds > 0]):
        yield rows[kinds == kind], block.filter(kinds == kind)
