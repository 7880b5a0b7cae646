from itertools import combinations

import numpy as np
import pytest

from lpcore import Problem
from lpsweep.report.plane import half_planes, point_with, polygon, window
from tests.support import SHAPES, random_problem, scipy_answer


@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "unbounded"])
def test_the_view_holds_every_vertex_and_the_optimum(shape):
    for seed in range(12):
        problem = random_problem(shape, seed, columns=2)
        low, high = window(problem, np.empty((0, 2)))
        corners, (status, optimum) = polygon(problem, low, high), scipy_answer(problem)
        assert (low < high).all() and bool(len(corners)) == (status != "infeasible"), seed
        A, b, _ = half_planes(problem)
        for pair in map(list, combinations(range(len(A)), 2)):
            if abs(np.linalg.det(A[pair])) > 1e-9:
                vertex = np.linalg.solve(A[pair], b[pair])
                if (A @ vertex <= b + 1e-9).all():
                    assert np.abs(corners - vertex).max(axis=1).min() < 1e-6, seed
        if status == "optimal":
            assert point_with(problem, corners, optimum) is not None, seed


def test_a_loose_bound_does_not_blur_the_vertices():
    problem = Problem([1, 2], [[1, 1], [1, -1]], [4, 1], upper=1e20)
    assert np.ravel(window(problem, np.empty((0, 2)))) == pytest.approx([-0.225, -0.36, 2.725, 4.36])


def test_a_products_optimum_is_found_inside_an_edge():
    problem = Problem(A=[[1, 1]], b=[4], factors=[[1, 0, 1], [0, 1, 1]], sense="max")
    corners = polygon(problem, *window(problem, np.empty((0, 2))))
    assert point_with(problem, corners, 9) == pytest.approx([2, 2])
    assert point_with(problem, corners, 10) is None
