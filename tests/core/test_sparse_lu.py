import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from gis_mrf.core.linalg.sparse_lu import factorise
from gis_mrf.core.linalg.spatial_filter import SpatialFilter, maximise


@given(st.integers(2, 70), st.floats(0.02, 0.5), st.floats(-1, 1), st.integers(0, 99))
def test_equals_dense_algebra(size, density, share, seed):
    rng = np.random.default_rng(seed)
    weights = rng.random((size, size)) * (rng.random((size, size)) < density) * (1 - np.eye(size))
    weights[0, 1] = weights[1, 0] = 1
    spatial = SpatialFilter(sparse.csr_array(weights))
    assert spatial.limit * np.abs(np.linalg.eigvals(weights)).max() == pytest.approx(
        0.995, abs=2e-3
    )
    rho = share * spatial.limit
    matrix, factor, right = np.eye(size) - rho * weights, spatial.factor(rho), rng.random((size, 3))
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)
    np.testing.assert_allclose(matrix @ factor.solve(right), right, atol=1e-9)
    np.testing.assert_allclose(
        matrix.T @ factor.solve(right[:, 0], transposed=True), right[:, 0], atol=1e-9
    )
    square = matrix.T @ matrix
    found = factorise(sparse.csr_array(square)).inverse_diagonal()
    np.testing.assert_allclose(found, np.diag(np.linalg.inv(square)), rtol=1e-6)


def test_the_search_finds_the_higher_hill_and_its_width():
    peak = maximise(lambda x: max(-((x - 0.9) ** 2) / (2 * 0.2**2), -1 - (x + 0.5) ** 2), 0.995)
    assert (peak.at, peak.standard_error) == pytest.approx((0.9, 0.2), abs=1e-4)
    edge = maximise(lambda x: x, 0.995)
    assert edge.at == pytest.approx(0.995, abs=1e-4) and np.isnan(edge.standard_error)
