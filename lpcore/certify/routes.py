"""The routes of `auto`: which engine gets which members of a batch, and which are its fallbacks.

A route is chosen by a member's own shape and content, so that its answer never depends on how a job is cut.
The exception is a `solve_batch` call with one A, which has no base model but the median of its members.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpcore.core import sizes
from lpcore.core.answers import Answers, Claims, Solver
from lpcore.core.arrays import Mask
from lpcore.core.batch import Batch
from lpcore.core.cache import snapshot
from lpcore.core.declaration import lazy
from lpcore.core.problem import Problem
from lpcore.core.request import Request
from lpcore.core.scenarios import median_member, suits_quick_start

_FEWEST_WARM = 4  # members that share A, from which a warm start pays where HiGHS would solve them cold
# The quick simplex is so fast from cold that a trial on a few members decides: it must save half the pivots.
_FEWEST_TRIED, _TRIAL, _WARM_SHARE = 128, 8, 0.5

# Each engine is imported when a member first takes its route.
_quick: Solver = lazy("lpcore.engines.simplex.quick.solving", "solve_cold")
_quick_warm: Solver = lazy("lpcore.certify.warm_starts", "solve_dense")
_sparse = lazy("lpcore.certify.warm_starts", "solve_sparse")
_textbook: Solver = lazy("lpcore.engines.simplex.textbook.solving", "solve_cold")
_highs: Solver = lazy("lpcore.certify.auxiliary", "solve_with_highs")


def _sparse_careful(batch: Batch, request: Request) -> Answers:
    return _sparse(batch, request, True)


def _careful(batch: Batch, request: Request) -> Answers:
    return _textbook(batch, request.with_params(pivot="steepest"))


def _interior(batch: Batch, request: Request) -> Answers:
    return _highs(batch, request.with_params(solver="ipm"))


class _Route(NamedTuple):
    name: str  # for a run's message, if the problem is so large that a fallback takes noticeable time
    solve: Solver


_QUICK, _TEXTBOOK = _Route("the quick simplex", _quick), _Route("the textbook simplex", _careful)
_HIGHS, _INTERIOR = _Route("HiGHS", _highs), _Route("HiGHS", _interior)


def solve(batch: Batch, request: Request) -> Answers:
    if batch.base is not None:
        base = batch.base if batch.scenarios else None
    else:
        base = _typical_base(batch, request)
    if base is None:
        return _cold(batch, request)
    warm = [*_warm_routes(base), _Route("the routes for a single problem", _cold)]
    is_new = _has_new_matrix(batch)
    return _by_routes([(~is_new, warm), (is_new, [_QUICK, *warm])], batch, request)


def _has_new_matrix(batch: Batch) -> Mask:
    """The scenarios of a small sparse model that change most of its coefficients by over half their size.

    The base model's basis says nothing about them, and the quick simplex gets there sooner from cold.
    """
    base, is_small = batch.base, batch.rows * batch.columns <= sizes.SPARSE_TABLEAU_ENTRIES
    if (
        base is None
        or not is_small
        or suits_quick_start(base)
        or 2 * len(batch.changed_entries()) <= base.A.nnz
    ):
        return np.zeros(batch.size, bool)
    old = batch.base_values()
    changed = np.count_nonzero(2 * np.abs(batch.models.values - old) > np.abs(old), axis=1)
    return np.broadcast_to(2 * changed > base.A.nnz, batch.size)


def _warm_routes(base: Problem) -> list[_Route]:
    def from_base(route: Solver) -> Solver:
        return lambda batch, request: route(
            batch if batch.base is base else replace(batch, base=base, scenarios=True), request
        )

    if suits_quick_start(base):
        return [_Route(_QUICK.name, from_base(_quick_warm))]
    return [_Route("the sparse simplex", from_base(route)) for route in (_sparse, _sparse_careful)]


def _typical_base(batch: Batch, request: Request) -> Problem | None:
    """A model from which to start the members of a batch that share A, if that is likely to pay."""
    values, entries = batch.models.values, batch.rows * batch.columns
    if not batch.may_share_start or len(values) > 1 or entries <= sizes.TINY_ENTRIES:
        return None
    if not sizes.suits_quick_simplex(batch.rows, batch.columns, np.count_nonzero(values)):
        return snapshot(median_member(batch)) if batch.size >= _FEWEST_WARM else None
    if batch.size < _FEWEST_TRIED:
        return None
    base, trial = snapshot(median_member(batch)), batch.take(np.arange(_TRIAL) * (batch.size // _TRIAL))
    warm, cold = (
        route(trial, request).claims.pivots.sum() for route in (_warm_routes(base)[0].solve, _quick)
    )
    return base if warm < _WARM_SHARE * cold else None


def _cold(batch: Batch, request: Request) -> Answers:
    if batch.rows * batch.columns <= sizes.SMALL_ENTRIES:
        return _in_turn(_cold_routes(batch, is_dense=True, is_large=False), batch, request)
    nonzeros = np.broadcast_to(np.count_nonzero(batch.models.values, axis=1), batch.size)
    dense = sizes.suits_quick_simplex(batch.rows, batch.columns, nonzeros)
    large = nonzeros >= sizes.INTERIOR_NONZEROS
    kinds = set(zip(dense.tolist(), large.tolist(), strict=True))
    groups = [((dense == kind[0]) & (large == kind[1]), _cold_routes(batch, *kind)) for kind in kinds]
    return _by_routes(groups, batch, request)


def _cold_routes(batch: Batch, is_dense: bool, is_large: bool) -> list[_Route]:
    if batch.rows * batch.columns <= sizes.SMALL_ENTRIES:
        cold = [_QUICK, _TEXTBOOK, _HIGHS]
    elif is_dense:
        cold = [_QUICK, _HIGHS, _TEXTBOOK]
    elif is_large and batch.rows >= sizes.INTERIOR_ROWS and not batch.scenarios:
        cold = [_INTERIOR, _TEXTBOOK]
    else:
        cold = [_HIGHS, _TEXTBOOK]
    return cold if sizes.fits_tableau(batch.rows, batch.columns) else cold[:-1]


def _by_routes(groups: list[tuple[Mask, list[_Route]]], batch: Batch, request: Request) -> Answers:
    """Solve each group of members by its own routes."""
    for is_member, routes in groups:
        if is_member.all():
            return _in_turn(routes, batch, request)
    answers = Answers.blank(batch)
    for is_member, routes in groups:
        members = np.flatnonzero(is_member)
        answers.put(members, _in_turn(routes, batch.take(members), request))
    return answers


def _in_turn(routes: list[_Route], batch: Batch, request: Request) -> Answers:
    def afresh(batch: Batch, request: Request, best: Claims) -> Answers:
        more = _in_turn(routes[1:], batch, request)
        if routes[0].name != routes[1].name and batch.rows * batch.columns > sizes.SMALL_ENTRIES:
            note = f"{routes[0].name} proved nothing, so the run fell back on {routes[1].name}"
            more.messages = dict.fromkeys(np.flatnonzero(more.claims.offered).tolist(), note) | more.messages
        return more

    answers = routes[0].solve(batch, request)
    return answers.or_else(afresh) if routes[1:] else answers
