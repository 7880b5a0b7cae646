"""The checks of duals and of the two kinds of ray, each stated for a minimisation.

One thing is forgiven: a sum that the doubles cannot tell from zero. An entry that points at a limit where
it can prove nothing is first set to zero, in place, so that what is stored is the proof itself.
`work` is 3 × columns.
"""

import numpy as np

from lpcore.core.arrays import Floats
from lpcore.core.model import Model
from lpcore.core.roundoff import LARGEST_RESIDUE, rounding_allowance
from lpcore.jit import hot, kernel, strict
from lpcore.jit.simd import WIDTH, greatest, larger, load, short_loop, spread, store, summed, where

from .sums import activity, add_product, compensated_dot, size_range, subtract_row
from .tolerances import EPSILON, LARGEST_FORGIVEN, NEGLIGIBLE_ERROR, OBJECTIVE_SHARE, RAY_MARGIN, ROUNDING


@hot
def _pointed_at(price: float, low: float, high: float) -> float:
    return low if price > 0.0 else high


@kernel
def lagrangian(
    model: Model, weight: float, y: Floats, y_sign: float, forgiven: float, work: Floats
) -> tuple[float, float, float]:
    """The lower bound on weight·cᵀx that the multipliers y_sign·y prove, or NaN if they prove none.

    Also its rounding error, and the largest of the sizes Σ|terms| of a reduced cost. One within `forgiven` of
    its size is zero. The reduced costs are left in work[0], and their sizes in work[1].
    """
    d, sizes, m, n = work[0], work[1], len(model.row_lower), len(model.c)
    whole = n - n % WIDTH
    for j in range(0, whole, WIDTH):
        store(d, j, weight * load(model.c, j))
        store(sizes, j, abs(load(d, j)))
    for j in range(whole, n):
        short_loop()
        d[j] = weight * model.c[j]
        sizes[j] = abs(d[j])
    bound, terms = 0.0, 0.0
    for i in range(m):
        multiplier = y_sign * y[i]
        if multiplier != 0.0:
            side = _pointed_at(multiplier, model.row_lower[i], model.row_upper[i])
            if abs(side) == np.inf and abs(multiplier) < np.inf:
                y[i] = 0.0
            else:
                bound, terms = bound + multiplier * side, terms + abs(multiplier * side)
                subtract_row(model, i, multiplier, d, sizes)
    bounds, all_terms, largests = spread(0.0), spread(0.0), spread(0.0)
    for j in range(0, whole, WIDTH):  # as the loop after it
        prices, size = load(d, j), load(sizes, j)
        limits = where(prices > 0.0, load(model.lower, j), load(model.upper, j))
        limits = where(abs(prices) <= forgiven * size, spread(0.0), limits)
        bounds, all_terms = bounds + prices * limits, all_terms + size * abs(limits)
        largests = larger(size, largests)
    bound, terms, largest = bound + summed(bounds), terms + summed(all_terms), greatest(largests)
    for j in range(whole, n):
        short_loop()
        is_zero = abs(d[j]) <= forgiven * sizes[j]
        limit = 0.0 if is_zero else _pointed_at(d[j], model.lower[j], model.upper[j])
        bound, terms, largest = bound + d[j] * limit, terms + sizes[j] * abs(limit), max(largest, sizes[j])
    return bound if terms + largest < np.inf else np.nan, (m + n) * EPSILON * terms, largest


@hot
def dual_bound(model: Model, duals: Floats, value: float, work: Floats) -> float:
    """The bound on cᵀx that `duals` prove, in the problem's own sense, or NaN. `value` is the point's cᵀx."""
    bound, error, largest = lagrangian(model, model.sign, duals, model.sign, ROUNDING, work)
    if (
        bound != bound
        or _is_plain(error, largest, abs(value), (0.0, abs(model.c[0])))  # spares most runs a pass over c
        or _is_plain(error, largest, abs(value), size_range(model.c, 0, len(model.c)))
    ):
        return model.sign * bound
    return compensated_bound(model, duals, duals[:0], value, work)


@hot
def _is_plain(error: float, largest: float, size: float, costs: tuple[float, float]) -> bool:
    """Whether the sums in doubles decide: their error is negligible, and they forgave nothing large."""
    most_forgiven = LARGEST_FORGIVEN * _ordinary_cost(size, costs)
    return error <= NEGLIGIBLE_ERROR * max(size, min(1.0, costs[0])) and ROUNDING * largest <= most_forgiven


@hot
def _ordinary_cost(size: float, costs: tuple[float, float]) -> float:
    """A share of the objective's size, kept between the least and the largest of the `costs`."""
    return max(costs[0], min(OBJECTIVE_SHARE * size, costs[1]))


@strict
def compensated_bound(model: Model, duals: Floats, low_parts: Floats, value: float, work: Floats) -> float:
    """`dual_bound` where large terms cancel. Here the size of the duals excuses no reduced cost.

    `low_parts` is empty, or holds the duals' low-order parts. The reduced costs are left as by `lagrangian`.
    """
    d, sizes, lost, high, low = work[0], work[1], work[2], 0.0, 0.0
    for j in range(len(d)):
        d[j], sizes[j], lost[j] = model.sign * model.c[j], abs(model.c[j]), 0.0
    for i in range(len(duals)):
        y, y_low = model.sign * duals[i], model.sign * low_parts[i] if len(low_parts) else 0.0
        if y != 0.0 or y_low != 0.0:
            side = _pointed_at(y + y_low, model.row_lower[i], model.row_upper[i])
            high, low = add_product(high, low + y_low * side, y, side)
            for entry in range(model.indptr[i], model.indptr[i + 1]):
                j, a = model.indices[entry], model.values[entry]
                d[j], lost[j] = add_product(d[j], lost[j] - y_low * a, -y, a)
                sizes[j] += abs(y * a)
    least = _ordinary_cost(abs(value), size_range(model.c, 0, len(d)))
    for j in range(len(d)):
        head, d[j] = d[j], d[j] + lost[j]
        if not abs(d[j]) <= min(ROUNDING * sizes[j], LARGEST_FORGIVEN * max(abs(model.c[j]), least)):
            limit = _pointed_at(d[j], model.lower[j], model.upper[j])
            high, low = add_product(high, low + lost[j] * limit, head, limit)
    return model.sign * (high + low) if abs(high) < np.inf else np.nan


@kernel
def conflict(model: Model, ray: Floats, work: Floats) -> tuple[bool, float]:
    """Whether `ray` proves that the region is empty, and the size of its contradiction.

    That size is in the rounding allowances of the limits that the ray uses. It is NaN if there is none.
    """
    gain, error, _ = lagrangian(model, 0.0, ray, 1.0, ROUNDING, work)
    if not gain >= -error:
        return False, np.nan
    d, sizes, limits, explained = work[0], work[1], work[2], 0.0
    for j in range(len(d)):
        is_zero = abs(d[j]) <= ROUNDING * sizes[j]
        limits[j] = 0.0 if is_zero else abs(_pointed_at(d[j], model.lower[j], model.upper[j]))
        explained += abs(d[j]) * rounding_allowance(limits[j], LARGEST_RESIDUE)
    longest, reach = 0.0, 0.0  # with each row divided by its largest entry
    weighed, hidden = 0.0, 1.0  # with each row times its multiplier; the most by which a sum outweighs a term
    for i in range(len(ray)):
        if ray[i] != 0.0:
            side = abs(_pointed_at(ray[i], model.row_lower[i], model.row_upper[i]))
            largest = size_range(model.values, model.indptr[i], model.indptr[i + 1])[1]
            explained += abs(ray[i]) * rounding_allowance(side, LARGEST_RESIDUE)
            longest = max(longest, abs(ray[i]) * largest)
            terms = side + activity(model, i, limits)[1]
            reach, weighed = reach + terms / largest, weighed + abs(ray[i]) * terms
            for entry in range(model.indptr[i], model.indptr[i + 1]):
                j = model.indices[entry]
                if model.values[entry] != 0.0 and abs(d[j]) <= ROUNDING * sizes[j]:
                    hidden = max(hidden, sizes[j] / abs(ray[i] * model.values[entry]))
    if gain > error + RAY_MARGIN * min(longest * reach, hidden * weighed):
        return True, gain / explained
    return False, min(1.0, max(gain, error) / explained) if gain <= explained != 0.0 else np.nan


@kernel
def recedes(model: Model, ray: Floats) -> bool:
    """Whether the region goes on for ever along `ray`."""
    for j in range(len(ray)):
        if not abs(ray[j]) < np.inf:
            return False
        if abs(_pointed_at(-ray[j], model.lower[j], model.upper[j])) < np.inf:
            ray[j] = 0.0
    for i in range(len(model.row_lower)):
        change, terms = activity(model, i, ray)
        is_limited = abs(_pointed_at(-change, model.row_lower[i], model.row_upper[i])) < np.inf
        if not terms < np.inf or (is_limited and abs(change) > ROUNDING * terms):
            return False
    return True


@kernel
def is_improving_ray(model: Model, ray: Floats) -> bool:
    """Whether the objective improves without end along `ray`, from any feasible point."""
    if not recedes(model, ray):
        return False
    longest, costs = 0.0, 0.0
    for j in range(len(ray)):
        longest, costs = max(longest, abs(ray[j])), costs + abs(model.c[j]) * (ray[j] != 0.0)
    return -model.sign * compensated_dot(model.c, ray) > RAY_MARGIN * longest * costs
