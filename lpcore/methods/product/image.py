"""The global search for a product of two linear factors z¹ and z² (indices, not powers). It maps the region
to the plane (u, v) = (z¹, ±z²), and chooses which LPs, its *probes*, to solve to find the least uv.

The image is a convex polygon, perhaps open, and uv has no minimum inside it. It is known only by probes:
minimising w₁u + w₂v over the region gives a point of its boundary and a supporting line, or else a ray.
The probes form a ring, in the order of their directions w, that starts with the four axes. Between two
neighbours the boundary lies in the triangle of their two lines and their chord. While that triangle has
room for a better product than the best so far, the chord's normal is probed.
"""

from typing import NamedTuple

import numpy as np

from lpcore.core.arrays import Floats, Ints, Mask
from lpcore.jit import inline, kernel

from .factors import evaluate

FACTOR_NOISE = 1e-13  # of the terms of a factor's value: it is zero
SLOPE_NOISE = 2e-9  # of the terms of a factor's slope along a ray: it is zero
PRODUCT_GAP = 1e-11  # of the best product: a part of the boundary that promises no more is not searched
PROBES, CURSOR = range(2)  # in `state`: the probes made, and the one up to which the ring is finished
_AXES = 4


class Image(NamedTuple):
    state: Ints
    following: Ints  # by probe, as are the next six
    normals: Floats  # w
    points: Floats  # u, v, and the sizes of their terms
    slopes: Floats  # (u, v) along the ray; zero if the probe found an optimum
    has_ray: Mask
    xs: Floats
    rays: Floats
    cost: Floats  # of the next probe, in x
    best: Floats  # the least uv so far; −∞ once `best_ray` from `best_x` shows that there is none
    best_x: Floats
    best_ray: Floats


def new_image(capacity: int, columns: int) -> Image:
    return Image(
        np.zeros(2, np.int64),
        np.zeros(capacity, np.int64),
        np.zeros((capacity, 2)),
        np.zeros((capacity, 4)),
        np.zeros((capacity, 2)),
        np.zeros(capacity, bool),
        np.zeros((capacity, columns)),
        np.zeros((capacity, columns)),
        cost=np.zeros(columns),
        best=np.zeros(1),
        best_x=np.zeros(columns),
        best_ray=np.zeros(columns),
    )


@kernel
def reset(image: Image) -> None:
    image.state[PROBES] = image.state[CURSOR] = 0
    image.best[0] = np.inf


@kernel
def plan_probe(image: Image, factors: Floats, sign: float) -> int:
    """The number of the next probe, whose normal and `cost` are then set; -1 if none is needed, or fits."""
    new = image.state[PROBES]
    if image.best[0] == -np.inf or new == len(image.normals):
        return -1
    if new < _AXES:
        w1, w2 = (1.0, 0.0, -1.0, 0.0)[new], (0.0, 1.0, 0.0, -1.0)[new]
        image.following[new] = (new + 1) % _AXES
    else:
        while True:
            a = image.state[CURSOR]
            b = image.following[a]
            w1, w2 = _normal_between(image, a, b)
            if w1 != 0.0 or w2 != 0.0:
                break
            if b == 0:
                return -1
            image.state[CURSOR] = b
        image.following[a], image.following[new] = new, b
    length = max(abs(w1), abs(w2))
    image.normals[new, 0], image.normals[new, 1] = w1 / length, w2 / length
    for j in range(len(image.cost)):
        image.cost[j] = _sum(w1 / length * factors[0, j], w2 / length * sign * factors[1, j], FACTOR_NOISE)
    return new


@inline
def _sum(a: float, b: float, noise: float) -> float:
    return a + b if abs(a + b) > noise * (abs(a) + abs(b)) else 0.0


@kernel
def _normal_between(image: Image, a: int, b: int) -> tuple[float, float]:
    """The direction to probe between two neighbours, or (0, 0)."""
    wa, wb, ga, gb = image.normals[a], image.normals[b], image.slopes[a], image.slopes[b]
    if image.has_ray[a] or image.has_ray[b]:
        # An open end of the polygon lies between them if a ray rises for the neighbour that did not find it.
        rise_a = _sum(wb[0] * ga[0], wb[1] * ga[1], SLOPE_NOISE)
        rise_b = _sum(wa[0] * gb[0], wa[1] * gb[1], SLOPE_NOISE)
        if (image.has_ray[a] and rise_a <= 0.0) or (image.has_ray[b] and rise_b <= 0.0):
            return 0.0, 0.0
        return (ga[1], -ga[0]) if image.has_ray[a] else (-gb[1], gb[0])

    p, q = image.points[a], image.points[b]
    du, dv = q[0] - p[0], q[1] - p[1]
    u_noise, v_noise = FACTOR_NOISE * max(p[2], q[2]), FACTOR_NOISE * max(p[3], q[3])
    above_a, above_b = wa[0] * du + wa[1] * dv, -wb[0] * du - wb[1] * dv
    turn = _sum(wa[0] * wb[1], -wa[1] * wb[0], FACTOR_NOISE)
    if (
        turn <= 0.0
        or above_a <= abs(wa[0]) * u_noise + abs(wa[1]) * v_noise
        or above_b <= abs(wb[0]) * u_noise + abs(wb[1]) * v_noise
    ):
        return 0.0, 0.0
    apex_u, apex_v = p[0] + wa[1] * above_b / turn, p[1] - wa[0] * above_b / turn
    promise = min(
        _least_along(apex_u, apex_v, p[0] - apex_u, p[1] - apex_v, 1.0)[0],
        _least_along(apex_u, apex_v, q[0] - apex_u, q[1] - apex_v, 1.0)[0],
    )
    return (-dv, du) if promise < image.best[0] - PRODUCT_GAP * abs(image.best[0]) else (0.0, 0.0)


@kernel
def _least_along(u: float, v: float, du: float, dv: float, longest: float) -> tuple[float, float]:
    """The least (u + t·du)(v + t·dv) for t in [0, longest], and that t."""
    if du * dv > 0.0:
        t = min(max(-0.5 * (u / du + v / dv), 0.0), longest)
    elif longest == np.inf:
        return (-np.inf, 0.0) if du * dv < 0.0 or u * dv + v * du < 0.0 else (u * v, 0.0)
    else:
        t = longest if (u + longest * du) * (v + longest * dv) < u * v else 0.0
    return (u + t * du) * (v + t * dv), t


@kernel
def absorb(image: Image, factors: Floats, sign: float, has_ray: bool) -> None:
    """Take in the planned probe, whose feasible point is now in `xs`, and whose ray is in `rays`."""
    new = image.state[PROBES]
    image.state[PROBES] += 1
    for axis in range(2):
        flip = sign if axis else 1.0
        value, size = evaluate(factors[axis], image.xs[new], 1.0)
        image.points[new, axis] = flip * value if abs(value) > FACTOR_NOISE * size else 0.0
        image.points[new, 2 + axis] = size
        slope, size = evaluate(factors[axis], image.rays[new], 0.0)
        image.slopes[new, axis] = flip * slope if has_ray and abs(slope) > SLOPE_NOISE * size else 0.0
    image.has_ray[new] = has_ray
    for old in range(new, -1, -1):
        _try_chord(image, new, old)
        _try_ray(image, new, old)
        _try_ray(image, old, new)
        _try_two_rays(image, new, old)


@kernel
def _try_chord(image: Image, a: int, b: int) -> None:
    p, q = image.points[a], image.points[b]
    product, t = _least_along(p[0], p[1], q[0] - p[0], q[1] - p[1], 1.0)
    if product < image.best[0] - FACTOR_NOISE * abs(product):
        image.best[0] = product
        _blend(image.best_x, 1.0 - t, image.xs[a], t, image.xs[b])


@kernel
def _try_ray(image: Image, point: int, ray: int) -> None:
    p, g = image.points[point], image.slopes[ray]
    if image.has_ray[ray]:
        product, t = _least_along(p[0], p[1], g[0], g[1], np.inf)
        if product < image.best[0]:
            image.best[0] = product
            _blend(image.best_x, 1.0, image.xs[point], t, image.rays[ray])
            _blend(image.best_ray, 0.0, image.xs[point], 1.0, image.rays[ray])


@kernel
def _try_two_rays(image: Image, a: int, b: int) -> None:
    """A blend of two rays may send u and v opposite ways where neither does alone."""
    g, h = image.slopes[a], image.slopes[b]
    g_length, h_length = abs(g[0]) + abs(g[1]), abs(h[0]) + abs(h[1])
    if g_length * h_length == 0.0 or image.best[0] == -np.inf:
        return
    u, v = g[0] / g_length, g[1] / g_length
    _, t = _least_along(u, v, h[0] / h_length - u, h[1] / h_length - v, 1.0)
    of_g, of_h = (1.0 - t) / g_length, t / h_length
    if _sum(of_g * g[0], of_h * h[0], SLOPE_NOISE) * _sum(of_g * g[1], of_h * h[1], SLOPE_NOISE) < 0.0:
        image.best[0] = -np.inf
        _blend(image.best_ray, of_g, image.rays[a], of_h, image.rays[b])


@kernel
def _blend(result: Floats, a: float, x: Floats, b: float, y: Floats) -> None:
    for j in range(len(result)):
        result[j] = a * x[j] + b * y[j]
