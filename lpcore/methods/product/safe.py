"""The `safe` variant of `product`: it finds the global optimum of a product of two linear factors, by solving
the LPs (*probes*) that image.py chooses, with the textbook simplex or HiGHS.

A trace has a row for each probe's point, and a last one for the answer.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpcore.certify.auxiliary import certify_with_basis
from lpcore.core.answers import Answers, Claims
from lpcore.core.arrays import Floats, Ints
from lpcore.core.batch import Batch
from lpcore.core.codes import DUAL_RAY, HIGHS, IMPROVING_RAY, POINT, Phase, Stop, Verdict
from lpcore.core.model import Model, Models, member
from lpcore.core.request import Request
from lpcore.core.sizes import suits_textbook_simplex
from lpcore.engines.harness.drivers import in_blocks
from lpcore.engines.harness.recorder import Recorder, begin, new_recorder, record, start_clock, stop_clock
from lpcore.engines.simplex.shared import INFEASIBLE, OPTIMAL, OUT_OF_TIME, UNBOUNDED, Limits
from lpcore.engines.simplex.textbook.solving import optimise, price_infeasibilities, write_duals, write_edge
from lpcore.engines.simplex.textbook.tableau import (
    AUXILIARY,
    COST,
    DANTZIG,
    PIVOTS,
    RAY,
    Tableau,
    load_model,
    new_tableau,
    pivot_allowance,
    reduced_costs,
    set_cost,
)
from lpcore.jit import Stopwatch, kernel

from .factors import annotate_factors
from .image import PROBES, Image, absorb, new_image, plan_probe, reset

VALUE_NOISE = 1e-3  # of a variable's primal tolerance: it is zero, and gives no factor a sign
PROBE_TOLERANCE = 1e-8  # the tolerance of each LP that HiGHS solves, since their errors add up in the product
_MOST_PROBES = 2000
_POINT_ENTRIES = 1 << 26  # room for the probes' points
_PROOF_ENTRIES = 1 << 18  # room for the proofs of one call of the kernel


class _Probing(NamedTuple):
    image: Image
    most_probes: int
    allowance: Limits
    silent: Recorder  # a probe's pivots are not traced
    lines: Floats  # the proofs of several members, one after another
    ends: Ints  # by member: the line after its last


def solve_safe(batch: Batch, factors: Floats, request: Request) -> Answers:
    if not suits_textbook_simplex(batch.rows, batch.columns, batch.models.dense):
        return _with_highs(batch, request)
    return _on_tableau(batch, factors, request).or_else(lambda part, left, best: _with_highs(part, left))


def _new_image(batch: Batch) -> Image:
    m, n = batch.rows, batch.columns
    return new_image(min(_MOST_PROBES, 64 + min(4 * (m + n), _POINT_ENTRIES // (m + n))), n)


def _on_tableau(batch: Batch, factors: Floats, request: Request) -> Answers:
    m, image = batch.rows, _new_image(batch)
    proofs: dict[int, Floats] = {}
    t = new_tableau(m, batch.columns)
    lines = np.empty((len(image.normals) + _PROOF_ENTRIES // (m + 2), m + 2))
    allowance = Limits(10 * pivot_allowance(m, batch.columns), request.time_limit)
    silent = new_recorder(Request(), 0, 0)
    work = _Probing(
        image, request.iteration_limit(_MOST_PROBES), allowance, silent, lines, np.zeros(batch.size, np.int64)
    )

    def solve(first: int, last: int, claims: Claims, recorder: Recorder) -> None:
        while first < last:
            reached = _solve_some(batch.models, factors, t, work, first, last, claims, recorder)
            ends = work.ends[first:reached].tolist()
            kept = lines[: ends[-1]].copy()
            proofs.update(enumerate(map(kept.__getitem__, map(slice, [0, *ends], ends)), first))
            first = reached

    return replace(in_blocks(batch, request, solve), proofs=proofs)


@kernel
def _solve_some(
    models: Models,
    all_factors: Floats,
    t: Tableau,
    work: _Probing,
    first: int,
    last: int,
    claims: Claims,
    recorder: Recorder,
) -> int:
    """Solve members while there is room for a proof, and return the first that is left."""
    image, lines = work.image, 0
    for k in range(first, last):
        if lines + len(image.normals) > len(work.lines):
            return k
        model, factors = member(models, k), all_factors[min(k, len(all_factors) - 1)]
        started = start_clock(recorder)
        limits, stop = Limits(work.allowance.pivots, started + work.allowance.deadline), Stop.CONVERGED
        load_model(t, model)
        reset(image)
        begin(recorder, k)
        while stop == Stop.CONVERGED:
            probe = plan_probe(image, factors, model.sign)
            if not 0 <= probe <= work.most_probes:
                stop = Stop.CONVERGED if probe < 0 else Stop.ITERATION_LIMIT
                break
            set_cost(t, COST, image.cost, 1.0)
            outcome = optimise(t, model, COST, DANTZIG, limits, work.silent, Phase.BOUNDARY)
            if outcome == INFEASIBLE:
                write_duals(t, AUXILIARY, 1.0, claims.dual_ray[k])
                claims.offered[k] = DUAL_RAY
                break
            if outcome == OPTIMAL:
                work.lines[lines, 0] = image.normals[probe, 0]
                work.lines[lines, 1] = image.normals[probe, 1] * model.sign
                write_duals(t, COST, 1.0, work.lines[lines, 2:])
                lines += 1
            elif outcome == UNBOUNDED:
                column = t.counts[RAY]
                write_edge(t, column, -np.sign(reduced_costs(t, COST)[column]), image.rays[probe])
            else:
                stop = Stop.TIME_LIMIT if outcome == OUT_OF_TIME else Stop.STALLED
            if not price_infeasibilities(t):
                _write_point(t, image.xs[probe])
                _take_in(image, model, factors, outcome == UNBOUNDED, recorder)
            elif stop == Stop.CONVERGED:
                stop = Stop.STALLED
        _conclude(image, model, factors, stop, claims, k, recorder)
        claims.pivots[k], work.ends[k] = t.counts[PIVOTS], lines
        stop_clock(recorder, claims, k, started)
    return last


@kernel
def _write_point(t: Tableau, x: Floats) -> None:
    """Copy the vertex without its noise, which must not give a sign to a factor that is zero."""
    for j in range(len(x)):
        x[j] = 0.0 if abs(t.value[j]) <= VALUE_NOISE * t.tolerance[j] else t.value[j]
        x[j] = min(max(x[j], t.lower[j]), t.upper[j])


@kernel
def _take_in(image: Image, model: Model, factors: Floats, has_ray: bool, recorder: Recorder) -> None:
    probe = image.state[PROBES]
    absorb(image, factors, model.sign, has_ray)
    record(recorder, model, image.xs[probe], probe, Phase.BOUNDARY if probe else Phase.START, np.nan)
    annotate_factors(recorder, model, factors, image.xs[probe])


@kernel
def _conclude(
    image: Image, model: Model, factors: Floats, stop: Stop, claims: Claims, k: int, recorder: Recorder
) -> None:
    probes = image.state[PROBES]
    claims.stop[k] = Stop.ITERATION_LIMIT.value if probes == len(image.normals) else stop.value
    claims.iterations[k] = probes
    if image.best[0] < np.inf:
        for j in range(len(image.best_x)):
            claims.x[k, j], claims.improving_ray[k, j] = image.best_x[j], image.best_ray[j]
        claims.offered[k] |= POINT | (IMPROVING_RAY if image.best[0] == -np.inf else 0)
        record(recorder, model, image.best_x, probes, Phase.OPTIMALITY, np.nan)
        annotate_factors(recorder, model, factors, image.best_x)


def _with_highs(batch: Batch, request: Request) -> Answers:
    image, proofs = _new_image(batch), {}

    def solve(first: int, last: int, claims: Claims, recorder: Recorder) -> None:
        for k in range(first, last):
            proofs[k] = _probe_with_highs(batch.take(np.array([k])), request, image, claims, k, recorder)

    return replace(in_blocks(batch, request, solve), proofs=proofs)


def _probe_with_highs(
    single: Batch, request: Request, image: Image, claims: Claims, k: int, recorder: Recorder
) -> Floats:
    """Make the probes, each from the basis of the one before, and return the proof."""
    assert single.factors is not None
    model, factors, watch = member(single.models, 0), single.factors[0], Stopwatch()
    lines, basis, stop = [], None, Stop.CONVERGED
    claims.engine[k], claims.pivots[k] = HIGHS, 0
    begin(recorder, k)
    reset(image)
    while stop == Stop.CONVERGED and (probe := plan_probe(image, factors, model.sign)) >= 0:
        if probe > request.iteration_limit(_MOST_PROBES):
            stop = Stop.ITERATION_LIMIT
            break
        scale = abs(image.cost).max() or 1.0
        linear = Batch(single.models._replace(c=image.cost[None] / scale, sign=1.0, constant=0.0), 1)
        left = Request({"tolerance": PROBE_TOLERANCE}, request.time_limit - watch.read()[0])
        checked, basis = certify_with_basis(linear, left, basis)
        found, status, stop = checked.answers.claims, checked.status, Stop(checked.answers.claims.stop[0])
        claims.pivots[k] += found.pivots[0]
        if status == Verdict.INFEASIBLE or checked.findings.conflict[0] <= 1:
            claims.dual_ray[k], claims.offered[k] = found.dual_ray[0], DUAL_RAY
            break
        if status == Verdict.OPTIMAL:
            lines.append(np.append(image.normals[probe] * [1.0, model.sign], scale * found.duals[0]))
        if status in (Verdict.OPTIMAL, Verdict.FEASIBLE, Verdict.UNBOUNDED):
            image.xs[probe], image.rays[probe] = found.x[0], found.improving_ray[0]
            _take_in(image, model, factors, bool(status == Verdict.UNBOUNDED), recorder)
        elif stop == Stop.CONVERGED:  # with no point, the next probe would be this one again
            stop = Stop.STALLED
    _conclude(image, model, factors, stop, claims, k, recorder)
    claims.seconds[k], claims.waited[k] = watch.read()
    return np.reshape(lines, (-1, single.rows + 2))
