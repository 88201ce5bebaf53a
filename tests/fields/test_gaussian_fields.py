import numpy as np
import pytest
from libpysal.graph import Graph
from scipy import sparse
from scipy.spatial.distance import cdist

from gis_mrf import AutoNormal, GaussianField, InputError, MarkovField
from tests.enumeration import IRREGULAR, grid_weights
from tests.lattice_regions import squares

ROOK, EYE = grid_weights((3, 4)), np.eye(12)
STANDARDISED = ROOK / ROOK.sum(axis=1, keepdims=True)
TAPER = np.maximum(1 - cdist(*2 * [np.argwhere(np.ones((3, 4)))]) / 6, 0) ** 4
DRAWS = 6000


def assert_moments(values, mean, covariance):
    draws = np.asarray(values).T if hasattr(values, "columns") else values.values.reshape(DRAWS, -1)
    spread = np.sqrt(np.diag(covariance)).max()
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=4 * spread / DRAWS**0.5)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=5 * spread**2 / DRAWS**0.5)


@pytest.mark.parametrize("sites", [(3, 4), squares(3, 4)], ids=["grid", "layer"])
@pytest.mark.parametrize(
    ("kind", "options", "covariance"),
    [
        (
            "sar",
            {"rho": 0.6},
            np.linalg.inv((EYE - 0.6 * STANDARDISED).T @ (EYE - 0.6 * STANDARDISED)),
        ),
        ("moving-average", {"rho": 0.9}, (EYE + 0.9 * STANDARDISED) @ (EYE + 0.9 * STANDARDISED).T),
        ("mardia-watkins", {"range": 6}, TAPER),
    ],
)
def test_draws_have_the_stated_covariance(sites, kind, options, covariance):
    field = GaussianField(
        kind, mean=3, variance=2, neighbourhood="rook" if "rho" in options else None, **options
    )
    assert_moments(field.simulate(sites, realisations=DRAWS, rng=0).values, 3, 2 * covariance)


def test_car_on_a_graph_and_given_known_cells():
    field = MarkovField(AutoNormal(), {"intercept": 3, "interaction": 0.25, "variance": 2})
    drawn = field.simulate(
        Graph.from_sparse(sparse.csr_array(IRREGULAR)), realisations=DRAWS, rng=0
    )
    assert_moments(drawn.values, 3, 2 * np.linalg.inv(np.eye(6) - 0.25 * IRREGULAR))
    known, joint = np.full((3, 4), np.nan), 2 * np.linalg.inv(EYE - 0.25 * ROOK)
    known.flat[5] = 9
    gain = joint[5] / joint[5, 5]
    drawn = field.simulate(known, conditional=True, realisations=DRAWS, rng=0)
    assert_moments(drawn.values, 3 + 6 * gain, joint - np.outer(gain, joint[5]))


@pytest.mark.parametrize(
    ("name", "along_a_row", "down_a_column", "diagonal"),
    [
        (
            "isotropic",
            [0.723, 0.429, 0.226, 0.106],
            [0.723, 0.429, 0.226, 0.106],
            [0.591, 0.254, 0.091, 0.026],
        ),
        (
            "directional",
            [0.918, 0.769, 0.593, 0.412],
            [0.803, 0.525, 0.302, 0.153],
            [0.756, 0.438, 0.209, 0.081],
        ),
    ],
)
def test_filters_have_the_printed_correlations_and_draws_have_them_too(
    name, along_a_row, down_a_column, diagonal
):
    field = GaussianField("convolution", filter=name, mean=128, variance=900)
    table = field.correlations()
    np.testing.assert_allclose(
        [table[0, 1:5], table[1:5, 0], np.diag(table)[1:5]],
        [along_a_row, down_a_column, diagonal],
        atol=0.002,
    )
    x = (field.simulate((700, 700), rng=0).values.values - 128) / 30
    seen = [[np.mean(x[r:, c:] * x[: 700 - r, : 700 - c]) for c in range(3)] for r in range(3)]
    np.testing.assert_allclose(seen, table[:3, :3], atol=0.02)


def test_errors():
    with pytest.raises(InputError, match="sar field needs rho"):
        GaussianField("sar")
    with pytest.raises(InputError, match=r"rho must be .* at most 0\.995"):
        GaussianField("sar", rho=1.2).simulate((5, 5))
    with pytest.raises(InputError, match="No auto-normal field"):
        MarkovField(AutoNormal(), {"interaction": 0.3}).simulate((20, 20))
