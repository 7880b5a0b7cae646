"""One method with one setting on a batch: solve, verify, and compare with the reference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lpcore.certify.fallbacks import Checked
from lpcore.certify.readings import solve_as_meant
from lpcore.core.answers import Answers, Claims
from lpcore.core.arrays import Floats, Ints, Mask
from lpcore.core.batch import Batch
from lpcore.core.chains import NO_CHAINS
from lpcore.core.codes import DUAL_RAY, DUALS, Stop, Verdict
from lpcore.core.declaration import Method, Params
from lpcore.core.edits import NO_EDITS
from lpcore.core.problem import Problem
from lpcore.core.request import Request
from lpcore.core.sizes import SMALL_ENTRIES
from lpcore.core.trace import Trace
from lpcore.verify.findings import Findings

from .attempt import attempt
from .reference import compare_with_reference, reference_findings

_WORTH_COPYING = 0.1  # the share of repeats from which copying their outcomes costs less than solving them


@dataclass
class Outcomes:
    """A batch's answers, what they are worth, and which of their vectors belong in a result."""

    answers: Answers
    findings: Findings
    has_duals: Mask
    has_dual_ray: Mask
    warning: str | None = None  # about the first member whose answer round-off decided

    @staticmethod
    def stacked(parts: Sequence["Outcomes"]) -> "Outcomes":
        """The outcomes of several batches of one shape, as if of one."""
        if len(parts) == 1:
            return parts[0]
        messages: dict[int, str] = {}
        traces, first = [], 0
        for part in parts:
            size = len(part.has_duals)
            traces.append(part.answers.trace.renumbered(np.arange(first, first + size)))
            messages |= {first + k: message for k, message in part.answers.messages.items()}
            first += size
        claims = Claims._make(map(np.concatenate, zip(*(part.answers.claims for part in parts), strict=True)))
        return Outcomes(
            Answers(claims, Trace.joined(traces), messages),
            Findings._make(map(np.concatenate, zip(*(part.findings for part in parts), strict=True))),
            np.concatenate([part.has_duals for part in parts]),
            np.concatenate([part.has_dual_ray for part in parts]),
            next((part.warning for part in parts if part.warning), None),
        )

    def repeated(self, members: Ints) -> "Outcomes":
        """The outcomes of some members, in any order and any number of times each."""
        old = self.answers.messages
        messages = {k: old[own] for k, own in enumerate(members.tolist()) if own in old} if old else {}
        answers = Answers(self.answers.claims.take(members), self.answers.trace.repeated(members), messages)
        return Outcomes(
            answers,
            self.findings.take(members),
            self.has_duals[members],
            self.has_dual_ray[members],
            self.warning,
        )

    @property
    def has_x(self) -> Mask:
        return ~np.isnan(self.findings.objective)

    @property
    def has_improving_ray(self) -> Mask:
        return self.findings.status == Verdict.UNBOUNDED


def settings_for(method: Method, problem: Problem, params: Params) -> list[Params]:
    """The settings that checked parameters stand for on this problem. Raises InputError if none suits it."""
    settings = method.prepare(problem, params)
    if (prepare := method.prepare_design) is None:
        return settings
    return [each for setting in settings for each in prepare(problem, Request(setting))]


def run_batch(batch: Batch, method: Method, request: Request) -> Outcomes:
    """Run a method on a batch. Every member gets a status; one whose run raises is `failed`."""
    if batch.constants is not None:
        return _run_with_constants(batch, batch.constants, method, request)
    if not method.is_reference:
        batch = _as_single_problems(batch)
    distinct, copies = _without_repeats(batch)
    solve = partial(_solve_and_compare, method, request)
    outcomes = _outcomes(*solve_as_meant(distinct, request, solve, reference_findings))
    return outcomes if copies is None else outcomes.repeated(copies)


def _as_single_problems(batch: Batch) -> Batch:
    """Scenarios without what only `auto` uses: their chains, and a sparse layout of a small matrix."""
    batch = batch if batch.chains is NO_CHAINS else replace(batch, chains=NO_CHAINS)
    return batch.densified() if batch.scenarios and batch.rows * batch.columns <= SMALL_ENTRIES else batch


def _run_with_constants(batch: Batch, constants: Floats, method: Method, request: Request) -> Outcomes:
    """Run scenarios with no constant in their objectives, and then add each one's own.

    A constant that cancels the objective calls for a smaller gap, and a message may quote an objective. Such
    a member is run again, with its constant in its model.
    """

    def run(scenarios: Batch, constant: float) -> Outcomes:
        models = scenarios.unedited._replace(constant=constant)
        return run_batch(replace(scenarios, unedited=models, constants=None), method, request)

    outcomes = run(batch, 0.0)
    plain, trace = outcomes.findings, outcomes.answers.trace
    outcomes.findings = found = plain._replace(
        objective=plain.objective + constants, bound=plain.bound + constants
    )
    if trace:
        trace.columns["objective"] = trace.columns["objective"] + constants[trace.members]
    is_unsure = (found.status == Verdict.OPTIMAL) & (found.gap > np.maximum(plain.gap, request.tolerance))
    is_unsure[list(outcomes.answers.messages)] |= bool(outcomes.warning)
    if not len(again := np.flatnonzero(is_unsure)):
        return outcomes
    order, outcomes.warning = np.arange(batch.size), None
    order[again] = batch.size + np.arange(len(again))
    alone = (run(batch.take(np.array([k])), constants.item(k)) for k in again)
    return Outcomes.stacked([outcomes, *alone]).repeated(order)


def fail_batch(batch: Batch, stop: Stop, message: str) -> Outcomes:
    """The outcomes of runs that could not be made."""
    return _outcomes(Checked.without_result(batch, stop, message))


def _solve_and_compare(method: Method, request: Request, batch: Batch) -> Checked:
    """Attempt a method, and judge by the reference those of its points that prove nothing."""
    checked = attempt(batch, method, request)
    if not method.is_reference:
        compare_with_reference(checked, request)
    return checked


def _without_repeats(batch: Batch) -> tuple[Batch, Ints | None]:
    """The distinct scenarios, and which of those each member equals. A sample of few outcomes has many."""
    if batch.edits is NO_EDITS or batch.chains is not NO_CHAINS or batch.size < 2:
        return batch, None
    first = batch.edits.first_equals()
    is_first = first == np.arange(batch.size)
    if is_first.mean() > 1 - _WORTH_COPYING:
        return batch, None
    return batch.take(np.flatnonzero(is_first)), (np.cumsum(is_first) - 1)[first]


def _outcomes(checked: Checked, warning: str | None = None) -> Outcomes:
    batch, findings = checked.batch, checked.findings
    claims, messages = checked.answers.claims, checked.answers.messages
    infeasible = findings.status == Verdict.INFEASIBLE
    findings.objective[infeasible] = findings.violation[infeasible] = np.nan
    for k in np.flatnonzero(findings.status == Verdict.FAILED).tolist():
        stop = Stop(claims.stop[k]).name.lower()
        messages.setdefault(k, f"stopped ({stop}) with no point, and no proof that passed the check")
    return Outcomes(
        Answers(claims, checked.answers.trace, messages),
        findings.with_constant(batch.unedited.constant),
        has_duals=(findings.status == Verdict.OPTIMAL)
        & (claims.offered & DUALS > 0)
        & (batch.factors is None),
        has_dual_ray=infeasible & (claims.offered & DUAL_RAY > 0),
        warning=warning,
    )
