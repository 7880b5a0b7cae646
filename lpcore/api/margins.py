"""Reduced costs and slacks, which follow from an answer's duals and its point.

Each function takes a row for each member of the batch, or a plain vector for a batch of one, and answers in
the same shape. `wanted` picks some variables or rows, in increasing order.
"""

import numpy as np
from scipy import sparse

from lpcore.core.arrays import Floats, Ints
from lpcore.core.batch import Batch
from lpcore.core.model import Model
from lpcore.jit import kernel

_ROUND_OFF = 1e-13  # of a sum's terms: a smaller sum is given as zero


@np.errstate(all="ignore")
def reduced_costs(batch: Batch, duals: Floats, wanted: Ints | None = None) -> Floats:
    """c − Aᵀy."""
    prices, terms = _sums(batch, duals, wanted, by_rows=False)
    costs = _picked(batch.models.c, duals, wanted)
    return _tidy(costs - prices, np.abs(costs) + terms)


@np.errstate(all="ignore")
def activities(batch: Batch, x: Floats) -> Floats:
    """Ax."""
    return _tidy(*_sums(batch, x, None, by_rows=True))


@np.errstate(all="ignore")
def slacks(batch: Batch, x: Floats, wanted: Ints | None = None) -> Floats:
    """The distance from each row's activity to its nearer side; negative if the row is broken."""
    values, terms = _sums(batch, x, wanted, by_rows=True)
    low, high = (_picked(side, x, wanted) for side in (batch.models.row_lower, batch.models.row_upper))
    return _tidy(np.minimum(high - values, values - low), terms)


@kernel
def write_margins(model: Model, x: Floats, duals: Floats, costs: Floats, slacks: Floats) -> None:
    """Both, for one problem. The reduced costs go in the first row of `costs`; the next is work space."""
    for j in range(len(x)):
        costs[0, j], costs[1, j] = model.c[j], abs(model.c[j])
    for i in range(len(duals)):
        value = terms = 0.0
        for entry in range(model.indptr[i], model.indptr[i + 1]):
            j, a = model.indices[entry], model.values[entry]
            value, terms = value + a * x[j], terms + abs(a * x[j])
            costs[0, j] -= a * duals[i]
            costs[1, j] += abs(a * duals[i])
        slack = min(model.row_upper[i] - value, value - model.row_lower[i])
        slacks[i] = slack if abs(slack) > _ROUND_OFF * terms else 0.0
    for j in range(len(x)):
        costs[0, j] = costs[0, j] if abs(costs[0, j]) > _ROUND_OFF * costs[1, j] else 0.0


def _picked(numbers: Floats, like: Floats, wanted: Ints | None) -> Floats:
    numbers = numbers if wanted is None else numbers[:, wanted]
    return numbers[0] if like.ndim == 1 else numbers


def _sums(batch: Batch, vectors: Floats, wanted: Ints | None, by_rows: bool) -> tuple[Floats, Floats]:
    """A or Aᵀ times the vectors, and the sum of the sizes of each result's terms."""
    if vectors.ndim == 1 and wanted is None and batch.models.dense:
        A = batch.models.A[0] if by_rows else batch.models.A[0].T
        return A.dot(vectors), np.abs(A).dot(np.abs(vectors))
    values, columns = batch.models.values, batch.models.indices
    rows = np.repeat(np.arange(batch.rows), np.diff(batch.models.indptr))
    source, target, count = (columns, rows, batch.rows) if by_rows else (rows, columns, batch.columns)
    if wanted is not None:
        entries, count = np.flatnonzero(np.isin(target, wanted)), len(wanted)
        values, source, target = values[:, entries], source[entries], np.searchsorted(wanted, target[entries])
    if vectors.ndim == 1:  # making a sparse matrix would take longer than a small solve
        terms = values[0] * vectors[source]
        sums, sizes = (np.bincount(target, each, count).astype(np.float64) for each in (terms, np.abs(terms)))
        return sums, sizes
    if len(values) == 1:
        used, source = np.unique(source, return_inverse=True)
        terms, weights = vectors[:, used], values[0]
    else:
        terms, weights, source = values * vectors[:, source], np.ones(len(source)), np.arange(len(source))
    adding = sparse.csr_array((weights, (source, target)), (terms.shape[1], count))
    return terms @ adding, np.abs(terms) @ abs(adding)


def _tidy(sums: Floats, terms: Floats) -> Floats:
    return np.where(np.abs(sums) <= _ROUND_OFF * terms, 0.0, sums)
