"""The verifier's entry: it checks each member's claims, and sets its status."""

import numpy as np

from lpcore.core.answers import Answers, Claims
from lpcore.core.arrays import Floats
from lpcore.core.batch import Batch
from lpcore.core.codes import DUAL_RAY, DUALS, IMPROVING_RAY, POINT, Stop, Verdict
from lpcore.core.edits import Cursor, visit
from lpcore.core.model import Model, Models, member
from lpcore.core.roundoff import SMALL
from lpcore.jit import hot, kernel

from .checks import cost_unit, is_close, linear_value, violation_at
from .findings import Findings
from .noise import reject_needed_noise
from .proofs import compensated_bound, conflict, dual_bound, is_improving_ray


def judge(batch: Batch, answers: Answers, tolerance: float) -> Findings:
    """What each member's answer proves by itself."""
    findings = Findings.blank(batch.size)
    if batch.factors is None:
        _judge_linear(batch.cursor(), answers.claims, tolerance, findings, np.empty((3, batch.columns)))
        for k, low_parts in answers.proofs.items():
            _judge_with_low_parts(
                member(batch.take(np.array([k])).models, 0), k, answers.claims, low_parts, tolerance, findings
            )
    else:
        from .product import judge_products

        judge_products(batch, answers, tolerance, findings)
    if batch.extremes & SMALL:
        reject_needed_noise(batch, answers.claims.x, tolerance, findings)
    findings.status[batch.crossed()] = Verdict.INFEASIBLE
    findings.status[answers.claims.stop == Stop.NOT_APPLICABLE] = Verdict.SKIPPED
    return findings


def judge_by_reference(
    batch: Batch, x: Floats, own: Findings, reference: Findings, tolerance: float
) -> Findings:
    """Judge points that prove nothing by what was proven for the same problems."""
    bound = np.where(reference.status == Verdict.OPTIMAL, reference.bound, np.nan)
    findings = own._replace(status=own.status.copy(), bound=bound, conflict=reference.conflict)
    feasible = own.status == Verdict.FEASIBLE
    _meet_bounds(batch.models, x, tolerance, findings)
    findings.status[feasible & (reference.status == Verdict.UNBOUNDED)] = Verdict.UNBOUNDED
    findings.status[reference.status == Verdict.INFEASIBLE] = Verdict.INFEASIBLE
    return findings


def _judge_with_low_parts(
    model: Model, k: int, claims: Claims, low_parts: Floats, tolerance: float, findings: Findings
) -> None:
    """Check huge duals with their low-order parts, which they may need to prove a small optimum."""
    if findings.status[k] == Verdict.FEASIBLE:
        value, unit = findings.objective[k], cost_unit(model.c, claims.x[k])
        bound = compensated_bound(model, claims.duals[k], low_parts, value, np.empty((3, len(model.c))))
        if is_close(value, bound, model.constant, unit, tolerance):
            findings.status[k], findings.bound[k] = Verdict.OPTIMAL, bound


@kernel
def _judge_linear(cursor: Cursor, claims: Claims, tolerance: float, findings: Findings, work: Floats) -> None:
    for k in range(len(findings.status)):
        judge_member(visit(cursor, k), k, claims, tolerance, findings, work)


@hot
def judge_member(
    model: Model, k: int, claims: Claims, tolerance: float, findings: Findings, work: Floats
) -> None:
    offered, x, status = claims.offered[k], claims.x[k], Verdict.FAILED
    is_empty = False
    if offered & DUAL_RAY:
        is_empty, findings.conflict[k] = conflict(model, claims.dual_ray[k], work)
    if is_empty:
        status = Verdict.INFEASIBLE
    elif offered & POINT:
        value, violation = linear_value(model.c, x), violation_at(model, x, work[0])
        if violation < np.inf and abs(value) < np.inf:
            findings.objective[k], findings.violation[k] = value, violation
            status = Verdict.FEASIBLE if violation <= tolerance else Verdict.VIOLATED
    if status == Verdict.FEASIBLE:
        if offered & IMPROVING_RAY and is_improving_ray(model, claims.improving_ray[k]):
            status = Verdict.UNBOUNDED
        elif offered & DUALS:
            findings.bound[k] = dual_bound(model, claims.duals[k], findings.objective[k], work)
            if _meets(model, x, findings.objective[k], findings.bound[k], tolerance):
                status = Verdict.OPTIMAL
    findings.status[k] = status.value


@hot
def _meets(model: Model, x: Floats, value: float, bound: float, tolerance: float) -> bool:
    """Whether the value meets the bound. The cost unit is found only where it fails without one."""
    return is_close(value, bound, model.constant, 0.0, tolerance) or is_close(
        value, bound, model.constant, cost_unit(model.c, x), tolerance
    )


@kernel
def _meet_bounds(models: Models, x: Floats, tolerance: float, findings: Findings) -> None:
    for k in range(len(findings.status)):
        is_feasible = findings.status[k] == Verdict.FEASIBLE.value
        if is_feasible and _meets(
            member(models, k), x[k], findings.objective[k], findings.bound[k], tolerance
        ):
            findings.status[k] = Verdict.OPTIMAL.value
