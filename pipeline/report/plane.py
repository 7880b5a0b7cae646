"""The geometry of a two-variable problem: its half-planes, its polygon, and a window that shows it."""

import numpy as np

from lpcore import Problem
from lpcore.core.arrays import Floats

_FAR = 1e6  # times the problem's scale, where an open region is cut off
_POINTS_PER_EDGE = 2001


def half_planes(problem: Problem) -> tuple[Floats, Floats, np.ndarray]:
    """Every finite limit as aᵀx ≤ b with ‖a‖ = 1, and its row; the bounds count as the last two rows."""
    A = np.vstack([problem.A.toarray(), np.eye(2)])
    sides = np.concatenate([problem.row_upper, problem.upper, -problem.row_lower, -problem.lower])
    normals, rows = np.vstack([A, -A]), np.tile(np.arange(len(A)), 2)
    sizes = np.hypot(*normals.T)
    kept = np.isfinite(sides) & (sizes > 0)
    return normals[kept] / sizes[kept, None], sides[kept] / sizes[kept], rows[kept]


def polygon(problem: Problem, low: Floats, high: Floats) -> Floats:
    return clipped_box(low, high, *half_planes(problem)[:2])


def clipped_box(low: Floats, high: Floats, normals: Floats, sides: Floats) -> Floats:
    """The corners of what the half-planes leave of a box, in order. Equalities leave a flat polygon."""
    corners = np.array([low, [high[0], low[1]], high, [low[0], high[1]]])
    round_off = 1e-14 * np.abs(corners).max()
    for a, b in zip(normals, sides, strict=True):
        excess = corners @ a - b
        inside = excess <= round_off
        kept = []
        for k in range(len(corners)):
            if inside[k - 1] != inside[k]:
                share = np.clip(excess[k] / (excess[k] - excess[k - 1]), 0, 1)
                kept.append(corners[k] + share * (corners[k - 1] - corners[k]))
            if inside[k]:
                kept.append(corners[k])
        corners = np.array(kept).reshape(-1, 2)
    return corners


def window(problem: Problem, points: Floats) -> tuple[Floats, Floats]:
    """The corners of a view of `points` and the region's vertices, or of its lines if it is empty."""
    normals, sides, _ = half_planes(problem)
    distances = np.append(np.abs(sides[sides != 0]), 1.0)
    usual = distances[distances <= _FAR * np.quantile(distances, 0.25, method="lower")]  # not a bound of 1e20
    far = np.full(2, _FAR * max(usual.max(), np.abs(points).max(initial=0)))
    corners = polygon(problem, -far, far)
    vertices = corners[(np.abs(corners) < 0.5 * far).all(axis=1)]
    landmarks = vertices if len(vertices) else normals * sides[:, None]
    seen = np.vstack([landmarks, points]) if len(landmarks) + len(points) else np.zeros((1, 2))
    low, high = seen.min(axis=0), seen.max(axis=0)
    sizes = np.maximum(np.abs(low), np.abs(high))
    spans = np.where(high - low > 1e-6 * sizes + 1e-15 * far, high - low, max(sizes.max(), 1.0))
    beyond = np.array([0.3, 0.3]) if not len(vertices) else 0.09
    below = np.where((corners < -0.5 * far).any(axis=0), 0.3, beyond)
    above = np.where((corners > 0.5 * far).any(axis=0), 0.3, beyond)
    return low - below * spans, high + above * spans


def objective_at(problem: Problem, points: Floats) -> Floats:
    if problem.factors is None:
        return points @ problem.c + problem.constant
    return (points @ problem.factors[:, :2].T + problem.factors[:, 2]).prod(axis=-1) + problem.constant


def point_with(problem: Problem, corners: Floats, optimum: float) -> Floats | None:
    """The best point on the polygon's edge, if its objective is the proven optimum."""
    if not len(corners):
        return None
    edge = np.linspace(corners, np.roll(corners, 1, axis=0), _POINTS_PER_EDGE).reshape(-1, 2)
    best = edge[np.argmin(problem.sign * objective_at(problem, edge))]
    return best if abs(objective_at(problem, best) - optimum) <= 1e-5 * max(1.0, abs(optimum)) else None
