"""The checks of a point: how far it is outside the region, and how far from a proven bound."""

import numpy as np

from lpcore.core.arrays import Floats, unsigned
from lpcore.core.model import Model
from lpcore.jit import hot, kernel
from lpcore.jit.simd import ALL_LANES, WIDTH, bits, load, short_loop

from .sums import activity, compensated_dot, compensated_residual, dot, size_range
from .tolerances import (
    ACTIVITY_SHARE,
    COST_SHARE,
    EPSILON,
    LARGE_LIMIT,
    LARGEST_EXCUSED,
    NEGLIGIBLE_ERROR,
    POINT_ROUNDING,
)


@hot
def linear_value(c: Floats, x: Floats) -> float:
    """cᵀx, right to nine digits however its terms cancel."""
    value, terms = dot(c, x)
    return value if len(c) * EPSILON * terms <= NEGLIGIBLE_ERROR * abs(value) else compensated_dot(c, x)


@kernel
def objective_at(model: Model, x: Floats) -> float:
    return linear_value(model.c, x) + model.constant


@kernel
def violation_at(model: Model, x: Floats, clipped: Floats) -> float:
    """The largest relative excess over a bound or a row's side. It is infinite unless x is finite.

    The rows see x clipped into its bounds, so that a big-M entry gains nothing from a bound's tolerance.
    """
    worst, x = 0.0, x[: len(model.c)]
    if not _is_within_bounds(model, x):
        worst, x = _clip(model, x, clipped), clipped[: len(model.c)]
    for i in range(len(model.row_lower) if worst < np.inf else 0):
        worst = worst_with_row(model, i, x, worst)
    return worst


@hot
def worst_with_row(model: Model, i: int, x: Floats, worst: float) -> float:
    """The larger of `worst` and row i's relative excess."""
    value, terms = activity(model, i, x)
    if not terms < np.inf:
        return np.inf
    first, low, high = model.indptr[i], model.row_lower[i], model.row_upper[i]
    excess, side = (low - value, low) if low - value > value - high else (value - high, high)
    error = (model.indptr[i + 1] - first) * EPSILON * terms
    some_entry = abs(model.values[unsigned(first)]) if terms > 0.0 else 0.0
    least_scale = min(ACTIVITY_SHARE * terms, some_entry)
    if excess + error <= worst * least_scale:
        return worst
    if excess + error <= NEGLIGIBLE_ERROR * least_scale:
        return max(worst, excess / max(abs(side), least_scale))
    return max(worst, _row_violation(model, i, x, excess, side, terms, error))


@hot
def _is_within_bounds(model: Model, x: Floats) -> bool:
    """Whether x is finite and within its bounds."""
    whole, inside = len(x) - len(x) % WIDTH, ALL_LANES
    for j in range(0, whole, WIDTH):
        values = load(x, j)
        inside &= bits(
            (load(model.lower, j) <= values) & (values <= load(model.upper, j)) & (np.inf > abs(values))
        )
    for j in range(max(whole, 0), len(x)):
        short_loop()
        inside *= (model.lower[j] <= x[j]) & (x[j] <= model.upper[j]) & (abs(x[j]) < np.inf)
    return inside == ALL_LANES


@kernel
def _clip(model: Model, x: Floats, clipped: Floats) -> float:
    """Clip x into its bounds, and return its largest relative excess over one."""
    worst = 0.0
    for j in range(len(model.c)):
        if not abs(x[j]) < np.inf:
            return np.inf
        clipped[j] = bound = min(max(x[j], model.lower[j]), model.upper[j])
        if bound != x[j]:
            excess = abs(x[j] - bound) - POINT_ROUNDING * abs(bound)
            worst = max(worst, excess / min(max(1.0, abs(bound)), LARGE_LIMIT))
    return worst


@hot
def _row_scale(side: float, terms: float, smallest: float, largest: float) -> float:
    """What a row's excess is measured against. It grows with the side, but only up to a point."""
    of_side = min(abs(side), LARGE_LIMIT * min(largest, LARGE_LIMIT * smallest))
    return max(of_side, smallest, min(ACTIVITY_SHARE * terms, largest))


@hot
def _row_violation(
    model: Model, i: int, x: Floats, excess: float, side: float, terms: float, error: float
) -> float:
    if excess > 0.0 and terms == 0.0 and _is_empty(model, i):
        return 1.0  # no x can mend an empty row, however small its side
    smallest, largest = size_range(model.values, model.indptr[i], model.indptr[i + 1])
    scale = _row_scale(side, terms, smallest, largest)
    if error + POINT_ROUNDING * terms <= NEGLIGIBLE_ERROR * scale:
        return excess / scale
    return _compensated_violation(model, i, x, smallest, largest, terms)


@kernel
def _is_empty(model: Model, i: int) -> bool:
    entries = 0
    for entry in range(model.indptr[i], model.indptr[i + 1]):
        entries += model.values[entry] != 0.0
    return entries == 0


@kernel
def _compensated_violation(
    model: Model, i: int, x: Floats, smallest: float, largest: float, terms: float
) -> float:
    worst = 0.0
    for sign, side in ((-1.0, model.row_lower[i]), (1.0, model.row_upper[i])):
        if abs(side) <= 2.0 * terms or sign * side < 0.0:  # else it is out of reach
            excused = min(POINT_ROUNDING * terms, LARGEST_EXCUSED * largest + NEGLIGIBLE_ERROR * abs(side))
            excess = sign * compensated_residual(model, i, x, side) - excused
            scale = _row_scale(side, terms, smallest, largest)
            worst = max(worst, excess / scale if excess == excess else np.inf)
    return worst


@kernel
def cost_unit(c: Floats, x: Floats) -> float:
    """What an objective near zero is measured in. It shrinks with the costs."""
    return min(1.0, max(size_range(c, 0, len(c))[0], COST_SHARE * dot(c, x)[1]))


@hot
def gap_scale(bound: float, constant: float, unit: float) -> float:
    return min(max(abs(bound), unit), max(abs(bound + constant), 1.0))


@kernel
def is_close(value: float, bound: float, constant: float, unit: float, tolerance: float) -> bool:
    """Whether a point's objective meets a bound, both with and without the constant that they leave out."""
    return abs(value - bound) <= tolerance * gap_scale(bound, constant, unit)
