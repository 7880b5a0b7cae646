"""The check that a point does not need its noise, for models with small coefficients.

Small values that plainly break a row of their own pass as noise. They must then not be needed elsewhere, as
a flow of 1e-12 out of nowhere would be by a row that asks for 1e-12 of it. Only the rows that hold small
values are looked at, which the matrix's pattern by columns tells.
"""

from typing import NamedTuple

import numpy as np

from lpcore.core.arrays import Floats, Ints, Mask, unsigned
from lpcore.core.batch import Batch
from lpcore.core.codes import Verdict
from lpcore.core.edits import Cursor, visit
from lpcore.core.model import Model
from lpcore.core.roundoff import SMALL_NUMBER
from lpcore.jit import hot, kernel
from lpcore.jit.simd import short_loop

from .checks import worst_with_row
from .findings import Findings
from .sums import activity
from .tolerances import NOISE_SHARE


class _NoiseSpace(NamedTuple):
    start: Ints  # by column, with two to spare: where its entries begin in `row`
    row: Ints
    x: Floats  # the point, as its noise is taken out
    is_listed: Mask  # by row; False between uses
    listed: Ints  # the rows with small values,
    fragile: Ints  # and those of them that might break plainly


def reject_needed_noise(batch: Batch, x: Floats, tolerance: float, findings: Findings) -> None:
    """Mark as violated the feasible points that are not so once their noise is zero."""
    m, n, entries = batch.rows, batch.columns, len(batch.unedited.indices)
    start, row = np.zeros(n + 2, np.int64), np.empty(entries, np.int64)
    work = _NoiseSpace(start, row, np.empty(n), np.zeros(m, bool), *np.empty((2, m + 1), np.int64))
    _reject(batch.cursor(), x, tolerance, findings, work)


@kernel
def _reject(cursor: Cursor, x: Floats, tolerance: float, findings: Findings, work: _NoiseSpace) -> None:
    _list_by_columns(cursor.models.indptr, cursor.models.indices, work.start, work.row)
    for k in range(len(findings.status)):
        if findings.violation[k] <= tolerance:
            violation = _violation_without_noise(visit(cursor, k), x[k], tolerance, work)
            if violation > tolerance:
                findings.status[k], findings.violation[k] = Verdict.VIOLATED.value, violation


@hot
def _list_by_columns(indptr: Ints, indices: Ints, start: Ints, row: Ints) -> None:
    for j in indices:
        start[j + 2] += 1
    for j in range(2, len(start)):
        start[j] += start[j - 1]
    for i in range(len(indptr) - 1):
        for j in indices[indptr[i] : indptr[i + 1]]:
            row[start[j + 1]] = i
            start[j + 1] += 1


@hot
def _violation_without_noise(model: Model, point: Floats, tolerance: float, work: _NoiseSpace) -> float:
    """The violation of a feasible point once its noise is zero, or the tolerance if that is more."""
    x, listed, fragile = work.x, 0, 0
    for j in range(len(x)):
        x[j] = min(max(point[j], model.lower[j]), model.upper[j])
    for j in range(len(x)):
        if (x[j] != 0.0) & (abs(x[j]) < SMALL_NUMBER):
            for i in work.row[work.start[j] : work.start[j + 1]]:
                work.listed[listed] = i
                listed += not work.is_listed[i]
                work.is_listed[i] = True
    for i in work.listed[:listed]:
        work.fragile[fragile], work.is_listed[i] = i, False
        fragile += _may_break(model, i, x)
    worst, has_noise = tolerance, False
    while _zero_noise(model, work.fragile[:fragile], x):
        has_noise = True
    for i in work.listed[: listed * has_noise]:
        worst = worst_with_row(model, i, x, worst)
    return worst


@hot
def _may_break(model: Model, i: int, x: Floats) -> bool:
    """Whether row i might be plainly broken with any of its small values at zero."""
    value = terms = small = 0.0
    for entry in range(unsigned(model.indptr[i]), unsigned(model.indptr[i + 1])):
        short_loop()
        own = x[unsigned(model.indices[entry])]
        term = model.values[entry] * own
        value, terms, small = value + term, terms + abs(term), small + abs(term) * (abs(own) < SMALL_NUMBER)
    excess = max(model.row_lower[i] - value, value - model.row_upper[i])
    return (small > 0.0) & (excess + 2.0 * small > 0.5 * NOISE_SHARE * terms)  # with room for rounding


@hot
def _zero_noise(model: Model, rows: Ints, x: Floats) -> bool:
    """Zero the small values in those of the rows that are plainly broken. False if there were none."""
    has_noise = False
    for i in rows:
        value, terms = activity(model, i, x)
        if max(model.row_lower[i] - value, value - model.row_upper[i]) > NOISE_SHARE * terms > 0.0:
            for entry in range(model.indptr[i], model.indptr[i + 1]):
                j = model.indices[entry]
                may_vanish = model.values[entry] != 0.0 and model.lower[j] <= 0.0 <= model.upper[j]
                if may_vanish and 0.0 < abs(x[j]) < SMALL_NUMBER:
                    x[j], has_noise = 0.0, True
    return has_noise
