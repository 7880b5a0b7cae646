"""Updated factors solve with the basis as it is after each pivot, as NumPy does."""

import numpy as np
import pytest
from scipy import sparse

from lpcore.linalg import lu, updated_lu


@pytest.mark.parametrize(("m", "density"), [(12, 0.5), (60, 0.5), (300, 0.004)])
def test_solves_follow_the_basis(m, density):
    rng = np.random.default_rng(m)
    A = sparse.random_array((m, 2 * m), density=density, rng=rng) + sparse.hstack([sparse.eye_array(m)] * 2)
    A, basis = sparse.csc_array(A), np.arange(m, dtype=np.uint32)
    matrix, dense = lu.CscMatrix(A.indptr.astype(np.uint32), A.indices.astype(np.uint32), A.data), A.toarray()
    first, elimination = lu.new_factors(m, m * m + m), lu.new_elimination(m, m * m + m)
    factors, work = updated_lu.new_updated_lu(m, 30, m * m), updated_lu.new_sweeps(m + 30)
    assert lu.factorise(first, elimination, matrix, basis)
    updated_lu.take_factors(factors, first, elimination)

    def solved(vector, is_transposed):
        given, found = (
            (factors.of_column, factors.row_at) if is_transposed else (factors.of_row, factors.column_at)
        )
        for i in np.flatnonzero(vector):
            updated_lu.add_entry(work, int(given[i]), vector[i])
        updated_lu.solve_sparse(factors, work, is_transposed, 0.0)
        solution, count = np.zeros(m + 1), work.result.length[0]
        if count < 0:
            solution[found[: factors.size[0]]] = work.x[: factors.size[0]]
            updated_lu.clear_dense(factors, work)
        else:
            solution[found[work.result.position[:count]]] = work.result.value[:count]
        B = dense[:, basis].T if is_transposed else dense[:, basis]
        np.testing.assert_allclose(B @ solution[:m], vector, atol=1e-10)
        return solution[:m]

    for entering in m + rng.permutation(m)[:10]:
        column = solved(dense[:, entering], False)
        leaving = int(np.abs(column).argmax())
        solved(np.eye(m)[leaving], True)
        assert updated_lu.replace_column(factors, work, leaving, column[leaving])
        basis[leaving] = entering
    solved(rng.normal(size=m), False)
    solved(rng.normal(size=m), True)
    assert not work.x.any()
