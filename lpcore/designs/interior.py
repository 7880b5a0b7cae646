"""Finds a feasible point, a direction from it into the region's relative interior, and the constraints and
bounds that are tight at every feasible point (implicit equalities).

There are two auxiliary problems, and neither sees the objective. The first finds a feasible x, or
proves that there is none. The second looks among the directions d that keep x feasible for one that
leaves as many of its tight limits as possible:

    max Σtᵢ  with  0 ≤ tᵢ ≤ 1  and  tᵢ ≤ the rate at which d leaves tight limit i.

Directions add up and scale, so tᵢ ends at 1 for each limit that can be left at all, and else at 0.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lpcore.certify import routes
from lpcore.certify.certifying import certify
from lpcore.core.arrays import Codes, Floats, Mask, by_row
from lpcore.core.batch import Batch, sparse_layout
from lpcore.core.cache import cached_solve
from lpcore.core.codes import DUAL_RAY, NATIVE, POINT, Stop, Verdict
from lpcore.core.model import Models, member
from lpcore.core.request import Request
from lpcore.jit import kernel

TIGHT_SLACK = 1e-9  # of a row's terms: at a computed vertex, the row is tight
SMALLEST_VALUE = 1e-3  # for TIGHT_SLACK, every variable counts as this much larger
_CONE_ENTRIES = 1 << 22  # matrix entries of the second problems that are held at once
_SMALL_CONE = 100_000  # entries; up to here its matrix is laid out densely


class Interior(NamedTuple):
    """A feasible point and a way inward from it, with an entry per member."""

    offered: Codes  # POINT, DUAL_RAY or neither
    x: Floats
    inward: Floats
    held: Mask  # variables, then rows: those that have one value all over the region
    dual_ray: Floats
    stop: Codes  # why there is no point
    engine: Codes
    seconds: Floats
    waited: Floats


def interior_of(batch: Batch, request: Request) -> Interior:
    """Find each member's interior point, once for all runs on the same problems."""
    return _find(batch, request.time_limit)


@cached_solve
def _find(batch: Batch, time_limit: float) -> tuple[Interior, bool]:
    n = batch.columns
    models = batch.models._replace(c=np.zeros((1, n)), sign=1.0, constant=0.0)
    checked = certify(Batch(models, batch.size), Request(time_limit=time_limit), routes.solve)
    first = checked.answers.claims
    feasible = np.isin(checked.findings.status, (Verdict.OPTIMAL, Verdict.FEASIBLE))
    offered = np.where(feasible, POINT, first.offered & DUAL_RAY).astype(np.uint8)
    stop = first.stop.copy()
    stop[(offered == 0) & (stop == Stop.CONVERGED)] = Stop.STALLED
    x = np.clip(first.x, models.lower, models.upper)

    at_lower, at_upper = np.zeros((2, batch.size, n + batch.rows), dtype=bool)
    _mark_tight(models, x, at_lower, at_upper)
    tight = at_lower | at_upper
    inward, held = at_lower[:, :n] * 1.0 - at_upper[:, :n], at_lower & at_upper
    engine, seconds, waited = first.engine | np.uint8(NATIVE), first.seconds.copy(), first.waited.copy()
    hemmed_in = np.flatnonzero(feasible & tight[:, n:].any(axis=1))  # the others only have bounds to leave
    block = max(1, _CONE_ENTRIES // (1 + batch.rows * (2 * n + batch.rows)))
    for members in (hemmed_in[i : i + block] for i in range(0, len(hemmed_in), block)):
        cones = _cones(batch.take(members), at_lower[members], at_upper[members])
        left = Request(time_limit=max(time_limit - seconds[members].min(), 1e-9))
        second = certify(cones, left, routes.solve).answers.claims
        solution = np.where((second.offered & POINT)[:, None], second.x, 0.0)
        inward[members] = solution[:, :n] + solution[:, n : 2 * n]
        held[members] = tight[members] & ~(np.abs(solution[:, n:]) > 0.5)
        engine[members] |= second.engine
        seconds[members] += second.seconds
        waited[members] += second.waited
    timed_out = bool((seconds >= time_limit).any())
    return Interior(offered, x, inward, held, first.dual_ray, stop, engine, seconds, waited), timed_out


@kernel
def _mark_tight(models: Models, x: Floats, at_lower: Mask, at_upper: Mask) -> None:
    n = x.shape[1]
    for k in range(len(x)):
        model = member(models, k)
        for j in range(n):
            margin = TIGHT_SLACK * (abs(x[k, j]) + SMALLEST_VALUE)
            at_lower[k, j] = x[k, j] - model.lower[j] <= margin
            at_upper[k, j] = model.upper[j] - x[k, j] <= margin
        for i in range(len(model.row_lower)):
            activity, margin = 0.0, 0.0
            for entry in range(model.indptr[i], model.indptr[i + 1]):
                value = x[k, model.indices[entry]]
                activity += model.values[entry] * value
                margin += TIGHT_SLACK * abs(model.values[entry]) * (abs(value) + SMALLEST_VALUE)
            is_equality = model.row_lower[i] == model.row_upper[i]
            at_lower[k, n + i] = is_equality or activity - model.row_lower[i] <= margin
            at_upper[k, n + i] = is_equality or model.row_upper[i] - activity <= margin


def _cones(batch: Batch, at_lower: Mask, at_upper: Mask) -> Batch:
    """The second problems, in u, then t for the variables, then t for the rows, with d = u + t.

    Each t has the sign of the way out of its limit.
    """
    n, way_out = batch.columns, at_lower * 1.0 - at_upper
    lower, upper = np.where(at_lower, 0.0, -inf), np.where(at_upper, 0.0, inf)
    models = Models(
        sign=-1.0,
        constant=0.0,
        c=np.hstack([np.zeros((batch.size, n)), way_out]),
        row_lower=lower[:, n:].copy(),
        row_upper=upper[:, n:].copy(),
        lower=np.hstack([lower[:, :n], np.minimum(way_out, 0.0)]),
        upper=np.hstack([upper[:, :n], np.maximum(way_out, 0.0)]),
        **_cone_matrix(batch),
    )
    cones = Batch(models, batch.size)
    is_dense = cones.rows * cones.columns <= max(_SMALL_CONE, 4 * batch.models.A[0].size)
    return cones.densified() if is_dense else cones


def _cone_matrix(batch: Batch) -> dict:
    """[A, A, −S], where the diagonal S holds the size of each row."""
    models, rows = batch.models, batch.rows
    count = models.values.shape[1]
    # The entries' numbers, from 1, go through the stacking, and then pick each member's values.
    A = sparse.csr_array((np.arange(count) + 1, models.indices, models.indptr), shape=(rows, batch.columns))
    S = sparse.csr_array((np.arange(rows) + count + 1, np.arange(rows), np.arange(rows + 1)))
    numbers = sparse.hstack([A, A, S], format="csr")
    values = np.hstack([models.values, -by_row(np.maximum, models.values, models.indptr, 1.0)])
    return sparse_layout(values.take(numbers.data - 1, axis=1), numbers.indptr, numbers.indices)
