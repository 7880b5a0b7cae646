"""`conflict`: an irreducible infeasible subsystem (IIS).

A member is a row, a lower bound or an upper bound. The search starts from the members that a dual ray uses,
and then leaves each out in turn (Chinneck's deletion filter). The verifier judges every trial: a member goes
only on a checked ray, and is needed only on a checked point.
"""

import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from lpcore.certify import routes
from lpcore.certify.auxiliary import certify_with_basis
from lpcore.certify.certifying import certify
from lpcore.certify.cleaning import without_round_off
from lpcore.certify.fallbacks import Checked
from lpcore.certify.readings import forgiving_rounded_limits
from lpcore.core.arrays import Floats, Mask
from lpcore.core.batch import Batch, batch_of
from lpcore.core.codes import POINT, Verdict
from lpcore.core.errors import InputWarning
from lpcore.core.problem import NO_LIMIT, Problem
from lpcore.core.request import Request
from lpcore.engines.highs.adapter import Basis
from lpcore.formats.models import problem_for
from lpcore.jit import work_clock

from .interpreting import interpreted_if_small
from .result import Status
from .solving import seconds_of, solve

SECONDS = 60.0
_SHARE_FOR_A_SPARSE_RAY = 0.25  # of the time
_PIVOTS_PER_LIMIT = 100  # for each row and column: far more than a solve takes, unless it cycles
RAY_SUPPORT = 1e-11  # of a column's terms in a dual ray: a smaller sum needs no bound


class Deadline:
    """One time limit for many solves."""

    def __init__(self, time_limit: float | None) -> None:
        self._end = work_clock() + seconds_of(time_limit)

    @property
    def seconds(self) -> float:
        return max(0.0, self._end - work_clock())

    def request(self, single: Batch, share: float = 1.0) -> Request:
        """The limits of one solve, which gets that share of the time that is left."""
        pivots = 1000 + _PIVOTS_PER_LIMIT * (single.rows + single.columns)
        return Request({"max_iterations": pivots}, share * self.seconds)


@dataclass(frozen=True)
class Conflict:
    """Constraints, and variables' lower and upper bounds, that are proven not to hold together.

    If it is `irreducible`, the rest are proven feasible without any one of them. If not, time ran out or a
    trial was undecided, and some may be spare. `problem` has these members alone, and no objective.
    """

    constraints: tuple[str, ...]
    lower: tuple[str, ...]
    upper: tuple[str, ...]
    irreducible: bool
    problem: Problem = field(repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.constraints) + len(self.lower) + len(self.upper)


def conflict(problem: Any, *, relax: bool = False, time_limit: float | None = SECONDS) -> Conflict | None:
    """Why a problem is infeasible. None if it is feasible, or, with a warning, if that was not decided."""
    problem = problem_for("conflict", problem, relax)
    deadline = Deadline(time_limit)
    linear = problem if problem.factors is None else problem.replace(factors=None, c=problem.c)
    result = solve(linear, time_limit=time_limit)
    if result.status == Status.INFEASIBLE:
        return conflict_from(problem, result.ray, deadline)
    if result.status in (Status.FAILED, Status.VIOLATED):
        note = f"{problem.name} was proven neither feasible nor infeasible ({result.stop_reason})"
        warnings.warn(note, InputWarning, stacklevel=2)
    return None


@interpreted_if_small
def conflict_from(problem: Problem, ray: Floats | None, deadline: Deadline) -> Conflict:
    """The conflict of a problem that this dual ray proves infeasible, or its crossed limits if it is None."""
    whole = _System(without_round_off(batch_of(problem)).problem(0))
    if ray is None:
        return whole.conflict(whole.crossed(), irreducible=True)
    starts = sorted([whole.used_by(ray), whole.used_by_sparsest_ray(deadline)], key=np.count_nonzero)
    for members in filter(np.any, starts):
        system = _System(whole.alone(members))
        if system.trial(system.everything, deadline)[0] == Verdict.INFEASIBLE:
            return _filtered(system, deadline)
    return _filtered(whole, deadline)


def _filtered(system: "_System", deadline: Deadline) -> Conflict:
    """The deletion filter. A member whose trial is undecided gets a second one at the end."""
    members, untried = system.everything, np.flatnonzero(system.everything).tolist()
    for _ in range(2):
        undecided = []
        for member in untried:
            if not members[member]:
                continue
            if not deadline.seconds:
                return system.conflict(members, irreducible=False)
            rest = members & (np.arange(len(members)) != member)
            status, ray = system.trial(rest, deadline)
            if status == Verdict.INFEASIBLE:
                used = rest & system.used_by(ray)
                is_enough = (used != rest).any() and system.trial(used, deadline)[0] == Verdict.INFEASIBLE
                members = used if is_enough else rest
            elif status not in (Verdict.OPTIMAL, Verdict.FEASIBLE):
                undecided.append(member)
        untried = [member for member in undecided if members[member]]
    return system.conflict(members, irreducible=not untried)


class _System:
    """A problem's limits. A set of members is a mask over its rows, its lower bounds and its upper bounds."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem.replace(factors=None, c=np.zeros(problem.columns), constant=0.0)
        has_side = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
        self.everything = np.concatenate([has_side, np.isfinite(problem.lower), np.isfinite(problem.upper)])
        self.basis: Basis | None = None

    def trial(self, members: Mask, deadline: Deadline) -> tuple[Verdict, Floats]:
        """The verdict on some members, with its dual ray. It starts from the last trial's basis."""
        batch = batch_of(self.problem).with_vectors(**self._limits(members))
        checked = forgiving_rounded_limits(batch, partial(self._solve, deadline))
        return checked.status, checked.answers.claims.dual_ray[0]

    def _solve(self, deadline: Deadline, single: Batch) -> Checked:
        checked, basis = certify_with_basis(single, deadline.request(single), self.basis)
        self.basis = basis or self.basis
        if checked.status in (Verdict.FAILED, Verdict.VIOLATED) and deadline.seconds:
            return certify(single, deadline.request(single), routes.solve)
        return checked

    def crossed(self) -> Mask:
        """The limits of the row or the variable whose lower one exceeds its upper one by most."""
        problem, members = self.problem, np.zeros_like(self.everything)
        worst = np.append(problem.row_lower - problem.row_upper, problem.lower - problem.upper).argmax()
        members[[worst] if worst < problem.rows else [worst, worst + problem.columns]] = True
        return members

    def used_by(self, ray: Floats) -> Mask:
        A = self.problem.A
        prices, noise = -(A.T @ ray), RAY_SUPPORT * (abs(A).T @ np.abs(ray))
        return self.everything & np.concatenate([ray != 0, prices > noise, prices < -noise])

    def used_by_sparsest_ray(self, deadline: Deadline) -> Mask:
        """The members that the ray of least 1-norm uses, which are few; none if it is not found.

        With all limits as Gx ≥ h, the rays are u ≥ 0, Gᵀu = 0, hᵀu = 1, and each vertex of that set is
        an irreducible conflict (Gleeson and Ryan).
        """
        problem, members = self.problem, np.zeros_like(self.everything)
        identity, rows = sparse.eye_array(problem.columns), np.arange(problem.rows)
        h = np.concatenate([problem.row_lower, -problem.row_upper, problem.lower, -problem.upper])
        if not len(sides := np.flatnonzero(np.abs(h) < NO_LIMIT)):
            return members
        G = sparse.vstack([problem.A, -problem.A, identity, -identity], format="csr")[sides]
        owners = np.append(rows, np.arange(len(members)))[sides]
        norms = abs(G).max(axis=1).toarray().ravel()
        b = np.append(np.zeros(problem.columns), 1.0)
        rays = Problem(
            norms, sparse.vstack([G.T, sparse.csr_array(h[None, sides])]), row_lower=b, row_upper=b
        )
        single = batch_of(rays)
        checked, _ = certify_with_basis(single, deadline.request(single, _SHARE_FOR_A_SPARSE_RAY))
        claims = checked.answers.claims
        if claims.offered[0] & POINT:
            members[owners[claims.x[0] > 0]] = True
        return members

    def alone(self, members: Mask) -> Problem:
        """The problem of these members alone, without the variables that none of them mentions."""
        problem, limits = self.problem, self._limits(members)
        rows, lower, upper = self._split(members)
        A = problem.A[rows]
        columns = lower | upper | (np.bincount(A.indices, minlength=problem.columns) > 0)
        columns[0] |= not columns.any()  # an empty row can be a conflict, but a problem needs a variable
        kept: dict[str, Any] = {
            name: values[rows if name.startswith("row") else columns] for name, values in limits.items()
        }
        names = {
            "constraints": _named(problem.constraints, rows),
            "variables": _named(problem.variables, columns),
        }
        return problem.replace(c=problem.c[columns], A=A[:, columns], **kept, **names)

    def conflict(self, members: Mask, irreducible: bool) -> Conflict:
        rows, lower, upper = self._split(members)
        variables = self.problem.variables
        names = _named(self.problem.constraints, rows), _named(variables, lower), _named(variables, upper)
        return Conflict(*names, irreducible, self.alone(members))

    def _split(self, members: Mask) -> list[Mask]:
        return np.split(members, [self.problem.rows, self.problem.rows + self.problem.columns])

    def _limits(self, members: Mask) -> dict[str, Floats]:
        problem, (rows, lower, upper) = self.problem, self._split(members)
        return {
            "row_lower": np.where(rows, problem.row_lower, -np.inf),
            "row_upper": np.where(rows, problem.row_upper, np.inf),
            "lower": np.where(lower, problem.lower, -np.inf),
            "upper": np.where(upper, problem.upper, np.inf),
        }


def _named(names: tuple[str, ...], chosen: Mask) -> tuple[str, ...]:
    return tuple(names[index] for index in np.flatnonzero(chosen))
