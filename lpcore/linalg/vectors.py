"""Vector arithmetic for compiled kernels, in place and with no allocation.

The plain functions work on the leading `n` entries of any arrays. The `padded_` ones work on whole arrays
whose length is a multiple of the SIMD width.
"""

from lpcore.core.arrays import Floats, Indices, unsigned
from lpcore.jit import hot, kernel
from lpcore.jit.simd import WIDTH, Lanes, joined, load, spread, store, summed


@kernel
def dot(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for j in range(n):
        total += a[j] * b[j]
    return total


@kernel
def fill(target: Floats, value: float, n: int) -> None:
    for j in range(n):
        target[j] = value


@kernel
def assign(target: Floats, factor: float, source: Floats, n: int) -> None:
    """target = factor · source"""
    for j in range(n):
        target[j] = factor * source[j]


@kernel
def add(target: Floats, factor: float, source: Floats, n: int) -> None:
    """target += factor · source"""
    for j in range(n):
        target[j] += factor * source[j]


@kernel
def clear(matrix: Floats, n: int) -> None:
    for i in range(n):
        fill(matrix[i], 0.0, n)


@hot
def padded_clear(target: Floats) -> None:
    for j in range(0, len(target), WIDTH):
        store(target, j, spread(0.0))


@kernel
def padded_assign(target: Floats, factor: float, source: Floats) -> None:
    for j in range(0, len(target), WIDTH):
        store(target, j, factor * load(source, j))


@hot
def padded_add(target: Floats, factor: float, source: Floats) -> None:
    for j in range(0, len(target), WIDTH):
        store(target, j, load(target, j) + factor * load(source, j))


@kernel
def padded_combined(target: Floats, a: Floats, factor: float, b: Floats) -> None:
    """target ← a + factor · b."""
    for j in range(0, len(target), WIDTH):
        store(target, j, load(a, j) + factor * load(b, j))


@kernel
def padded_dot(a: Floats, b: Floats) -> float:
    products = spread(0.0)
    for j in range(0, len(a), WIDTH):
        products = products + load(a, j) * load(b, j)
    return summed(products)


@hot
def gathered(x: Floats, at: Indices, e: int) -> Lanes:
    """The entries of x at the four places from at[e] on."""
    return joined(x[at[unsigned(e)]], x[at[unsigned(e + 1)]], x[at[unsigned(e + 2)]], x[at[unsigned(e + 3)]])
