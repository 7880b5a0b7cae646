"""Tests whether affine scaling's duals or rays nearly prove optimality, infeasibility or unboundedness, so
that it may stop and leave the remaining error to iterative refinement.

An interior-point method makes no exact zeros. A sum that should vanish misses by a little, which is allowed
here. An entry that should vanish is tiny, and may be the only term of some sum: such entries are set to zero,
in place, and the rest of the vector must hold by itself.
"""

import numpy as np

from lpcore.core.arrays import Floats
from lpcore.core.model import Model
from lpcore.jit import inline, kernel
from lpcore.linalg.tolerances import ROUND_OFF

from .presolve import StandardForm

_PASSES = 50  # of zeroing entries
_MARGIN = 100.0  # times the largest relative miss of a sum: a ray's gain must exceed that share of its terms
NEAR_SUM = 1e-8  # of its terms: a sum in a proof that misses zero by less is left to refinement
STRAY_ENTRY = 1e-7  # of the largest entry of duals or a ray, in units: a smaller one may stand for zero
RAY_GAIN = 1e-9  # of its terms: the least contradiction that a dual ray must show
RAY_ERROR = 1e-13  # in units: the error of each entry of an improving ray whose largest is 1


@kernel
def near_dual_bound(
    model: Model, form: StandardForm, y: Floats, x: Floats, work: Floats
) -> tuple[float, float]:
    """The lower bound that the multipliers y nearly prove, as when minimising, or NaN.

    A reduced cost that points at no bound is charged at the point x. The second result is how far those
    would move the bound, if each of their variables moved by its own size.
    """
    bound, error = _trim_multipliers(model, form, model.sign, y, work)[0], 0.0
    d, sizes, largest_cost = work[0], work[1], 0.0
    for j in range(len(model.c)):
        largest_cost = max(largest_cost, abs(model.c[j]))
    for j in range(len(model.c)):
        active = _active_bound(model, j, d[j])
        if abs(d[j]) <= min(ROUND_OFF * sizes[j], NEAR_SUM * largest_cost):  # huge duals must not hide a cost
            active = x[j]
        elif abs(active) == np.inf:
            active, error = x[j], error + abs(d[j]) * max(abs(x[j]), form.unit[j])
        bound += d[j] * active
    return bound, error


@kernel
def dual_ray_miss(model: Model, form: StandardForm, y: Floats, work: Floats) -> float:
    """The largest share of its terms by which a sum misses zero, as y combines the rows and bounds.

    It is infinite unless they nearly combine into 0 ≥ something positive.
    """
    gain, terms = _trim_multipliers(model, form, 0.0, y, work)
    d, sizes, miss = work[0], work[1], ROUND_OFF
    for j in range(len(model.c)):
        active = _active_bound(model, j, d[j])
        if abs(active) < np.inf and abs(d[j]) > ROUND_OFF * sizes[j]:
            gain, terms = gain + d[j] * active, terms + abs(d[j] * active)
        elif d[j] != 0.0:
            miss = max(miss, abs(d[j]) / sizes[j])
    return miss if gain > (RAY_GAIN + _MARGIN * miss) * terms else np.inf


@kernel
def _trim_multipliers(
    model: Model, form: StandardForm, weight: float, y: Floats, work: Floats
) -> tuple[float, float]:
    """Σ yᵢ · side and its terms' sizes; NaN if a reduced cost clearly points at no bound.

    The reduced costs d = weight · c − Aᵀy are left in work[0], and their terms' sizes in work[1].
    """
    d, sizes, units, largest = work[0], work[1], form.unit[form.slacks :], 0.0
    for i in range(len(y)):
        if abs(_active_side(model, i, y[i])) == np.inf:
            y[i] = 0.0
        largest = max(largest, abs(y[i]) * units[i])
    for _ in range(_PASSES):
        total, terms = _price(model, weight, y, d, sizes)
        holds, changed = True, False
        for j in range(len(d)):
            holds &= not _has_wrong_sign(model, j, d[j], sizes[j])
        if holds:
            return total, terms
        for i in range(len(y)):
            if 0.0 < abs(y[i]) * units[i] <= STRAY_ENTRY * largest:
                for entry in range(model.indptr[i], model.indptr[i + 1]):
                    j = model.indices[entry]
                    if model.values[entry] != 0.0 and _has_wrong_sign(model, j, d[j], sizes[j]):
                        y[i], changed = 0.0, True
        if not changed:
            break
    return np.nan, 0.0


@inline
def _price(model: Model, weight: float, y: Floats, d: Floats, sizes: Floats) -> tuple[float, float]:
    total = terms = 0.0
    for j in range(len(d)):
        d[j], sizes[j] = weight * model.c[j], abs(weight * model.c[j])
    for i in range(len(y)):
        if y[i] != 0.0:
            term = y[i] * _active_side(model, i, y[i])
            total, terms = total + term, terms + abs(term)
            for entry in range(model.indptr[i], model.indptr[i + 1]):
                d[model.indices[entry]] -= y[i] * model.values[entry]
                sizes[model.indices[entry]] += abs(y[i] * model.values[entry])
    return total, terms


@kernel
def is_near_improving_ray(model: Model, form: StandardForm, ray: Floats) -> bool:
    """Whether a ray, whose largest entry is 1 unit, nearly proves the problem unbounded.

    Its entries that point at a bound are set to zero.
    """
    for j in range(len(ray)):
        if abs(_active_bound(model, j, -ray[j])) < np.inf:
            ray[j] = 0.0
    miss, gain, allowance = _trim_ray(model, form, ray), 0.0, 0.0
    for j in range(len(ray)):
        if ray[j] != 0.0:
            gain -= form.cost[j] * ray[j]
            allowance += abs(form.cost[j]) * (_MARGIN * miss * abs(ray[j]) + RAY_ERROR * form.unit[j])
    return gain > allowance


@inline
def _trim_ray(model: Model, form: StandardForm, ray: Floats) -> float:
    """The largest share of its terms by which a row moves towards a side; NaN if one clearly does."""
    for _ in range(_PASSES):
        miss, changed = 0.0, False
        for i in range(len(model.row_lower)):
            change = terms = 0.0
            for entry in range(model.indptr[i], model.indptr[i + 1]):
                term = model.values[entry] * ray[model.indices[entry]]
                change, terms = change + term, terms + abs(term)
            if change != 0.0 and abs(_active_side(model, i, -change)) < np.inf:
                miss = max(miss, abs(change) / terms)
                last = model.indptr[i + 1] if abs(change) > NEAR_SUM * terms else 0
                for entry in range(model.indptr[i], last):
                    j = model.indices[entry]
                    if model.values[entry] != 0.0 and 0.0 < abs(ray[j]) <= STRAY_ENTRY * form.unit[j]:
                        ray[j], changed = 0.0, True
        if not changed:
            return miss if miss <= NEAR_SUM else np.nan
    return np.nan


@inline
def _has_wrong_sign(model: Model, j: int, price: float, terms: float) -> bool:
    return abs(price) > NEAR_SUM * terms and abs(_active_bound(model, j, price)) == np.inf


@inline
def _active_bound(model: Model, j: int, price: float) -> float:
    """The bound that a reduced cost points at."""
    return model.lower[j] if price > 0.0 else model.upper[j]


@inline
def _active_side(model: Model, i: int, price: float) -> float:
    return model.row_lower[i] if price > 0.0 else model.row_upper[i]
