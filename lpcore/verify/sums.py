"""Dot products for the verifier: fast ones that also give Σ|terms|, to bound their rounding error, and
compensated ones for when terms cancel.

A sum of k terms in doubles is within k · EPSILON · Σ|terms| of the truth. A compensated one is as good as if
it were made with 32 digits and then rounded (Ogita, Rump and Oishi's Dot2).
"""

import numpy as np

from lpcore.core.arrays import Floats, unsigned
from lpcore.core.model import Model
from lpcore.jit import hot, strict
from lpcore.jit.simd import (
    WIDTH,
    greatest,
    larger,
    least,
    load,
    product_error,
    short_loop,
    smaller,
    spread,
    store,
    summed,
    where,
)


@hot
def dot(a: Floats, x: Floats) -> tuple[float, float]:
    """aᵀx and Σ|aⱼxⱼ|."""
    whole, totals, sizes = len(a) - len(a) % WIDTH, spread(0.0), spread(0.0)
    for j in range(0, whole, WIDTH):
        products = load(a, j) * load(x, j)
        totals, sizes = totals + products, sizes + abs(products)
    total, terms = summed(totals), summed(sizes)
    for j in range(max(whole, 0), len(a)):
        short_loop()
        total, terms = total + a[j] * x[j], terms + abs(a[j] * x[j])
    return total, terms


@hot
def activity(model: Model, i: int, x: Floats) -> tuple[float, float]:
    """Row i's aᵀx and Σ|aⱼxⱼ|."""
    if model.dense:
        return dot(model.A[i], x)
    total, terms = 0.0, 0.0
    for entry in range(unsigned(model.indptr[i]), unsigned(model.indptr[i + 1])):
        short_loop()
        term = model.values[entry] * x[unsigned(model.indices[entry])]
        total, terms = total + term, terms + abs(term)
    return total, terms


@hot
def subtract_row(model: Model, i: int, multiplier: float, d: Floats, sizes: Floats) -> None:
    """Take multiplier · row i from d, and add the terms' sizes to `sizes`."""
    first, last = model.indptr[i], model.indptr[i + 1]
    whole = (last - first) // WIDTH * WIDTH if model.dense else 0
    for j in range(0, whole, WIDTH):
        terms = multiplier * load(model.values, first + j)
        store(d, j, load(d, j) - terms)
        store(sizes, j, load(sizes, j) + abs(terms))
    for entry in range(unsigned(first + whole), unsigned(last)):
        short_loop()
        j, term = unsigned(model.indices[entry]), multiplier * model.values[entry]
        d[j] -= term
        sizes[j] += abs(term)


@hot
def size_range(values: Floats, first: int, last: int) -> tuple[float, float]:
    """The smallest and the largest non-zero size among some values; both 1 if there is none."""
    whole, lows, highs = (last - first) // WIDTH * WIDTH, spread(np.inf), spread(0.0)
    for j in range(0, whole, WIDTH):
        sizes = abs(load(values, first + j))
        lows, highs = smaller(where(sizes > 0.0, sizes, lows), lows), larger(sizes, highs)
    smallest, largest = least(lows), greatest(highs)
    for j in range(first + whole, last):
        short_loop()
        size = abs(values[j])
        smallest, largest = min(smallest, size if size > 0.0 else smallest), max(largest, size)
    return (smallest, largest) if largest > 0.0 else (1.0, 1.0)


@strict
def add_product(high: float, low: float, a: float, b: float) -> tuple[float, float]:
    """high + low + ab, again as a sum and what its roundings lost. Sizes beyond 1e300 may give NaN."""
    product, lost = a * b, product_error(a, b)
    total = high + product
    added = total - high
    return total, low + (((high - (total - added)) + (product - added)) + lost)


@strict
def compensated_dot(a: Floats, x: Floats) -> float:
    high, low = 0.0, 0.0
    for j in range(len(a)):
        if a[j] != 0.0 and x[j] != 0.0:
            high, low = add_product(high, low, a[j], x[j])
    return high + low


@strict
def compensated_residual(model: Model, i: int, x: Floats, side: float) -> float:
    """Row i's aᵀx − side."""
    high, low = -side, 0.0
    for entry in range(model.indptr[i], model.indptr[i + 1]):
        high, low = add_product(high, low, model.values[entry], x[model.indices[entry]])
    return high + low
