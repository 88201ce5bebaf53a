import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, sparse, stats

import gis_mrf
from gis_mrf import Autologistic, AutoNormal, GisMrfWarning, MarkovField, Potts
from gis_mrf.core.linalg.sandwich import BlockSums, robust_errors
from gis_mrf.core.weights.blocks import halved, unit_places
from tests.enumeration import grid_weights
from tests.lattice_regions import squares

pytestmark = pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")
NORMAL = MarkovField(AutoNormal(), {"intercept": 5, "interaction": 0.2, "variance": 2})
ISING = MarkovField(Autologistic(), {"intercept": 0.05, "interaction": 0.3})
POTTS = MarkovField(Potts(), {"weight_1": 0.1, "weight_2": 0, "interaction": 0.6}, classes=range(3))


def smooth(rng, width, shape=(24, 24)):
    values = ndimage.gaussian_filter(rng.normal(size=shape), width)
    return (values - values.mean()) / values.std()


@pytest.mark.parametrize(
    ("truth", "method"), [(ISING, "mple"), (POTTS, "mple"), (NORMAL, "mple"), (NORMAL, "mle")]
)
def test_under_a_true_model_errors_are_near_the_spread_of_estimates(truth, method):
    sweeps = None if truth.classes is None else 80
    maps = truth.simulate((35, 35), realisations=100, sweeps=sweeps, rng=0).values.values
    fits = [truth.model.fit(one, method=method) for one in maps]
    drawn = truth.model.fit(maps[0], bootstrap=100).standard_errors if method == "mple" else None
    for name, value in truth.parameters.items():
        estimates, errors = np.array(
            [(f.parameters[name], f.standard_errors[name]) for f in fits]
        ).T
        assert abs(estimates.mean() - value) < errors.mean() / 2
        assert 0.85 < errors.mean() / estimates.std() < (1.4 if method == "mple" else 1.2)
        assert not drawn or 0.7 < drawn[name] / estimates.std() < 1.4


@pytest.mark.parametrize("form", ["grid", "polygons", "graph"])
def test_under_a_wrong_model_unrelated_covariates_are_seldom_found_and_real_ones_are(form):
    """The map is a smooth surface under noise, which neighbours alone do not explain."""
    units, rng = squares(20, 20), np.random.default_rng(0)
    units = units.set_geometry(units.centroid)
    links, order, tests = sparse.csr_array(grid_weights((20, 20))), rng.permutation(400), []
    for _ in range(40):
        real, idle, hidden = (smooth(rng, width, (20, 20)) for width in (1, 4, 4))
        y = 0.8 * real + hidden + 1.5 * rng.normal(size=real.shape)
        table = units.assign(y=y.ravel(), real=real.ravel(), idle=idle.ravel())
        if form == "grid":
            fit = AutoNormal().fit(y, covariates={"real": real, "idle": idle})
        else:
            table = table if form == "polygons" else table[["y", "real", "idle"]]
            fit = AutoNormal().fit(
                table.iloc[order], links[order][:, order], field="y", covariates=["real", "idle"]
            )
        tests.append([fit.p_values[name] < 0.05 for name in ("real", "idle")])
    power, false_alarms = np.mean(tests, axis=0)
    assert power >= 0.85 and false_alarms <= 0.15


def test_errors_that_assume_the_model_warn_of_a_significance_that_needs_it():
    rng = np.random.default_rng(3)
    slope, idle = np.indices((24, 24))[0] / 8, smooth(rng, 6)
    y = slope + 2 * rng.normal(size=idle.shape)
    with pytest.warns(GisMrfWarning, match="significance of 'idle' rests on"):
        trusting = AutoNormal().fit(y, covariates={"idle": idle}, method="mle")
    assert (
        trusting.p_values["idle"]
        < 0.05
        < AutoNormal().fit(y, covariates={"idle": idle}).p_values["idle"]
    )
    assert "assume that the model is true" in trusting.summary()


def test_p_values_are_printed_and_saved(tmp_path):
    fit = AutoNormal().fit(NORMAL.simulate((12, 12), rng=0).values, bootstrap=40)
    ratio = fit.parameters["interaction"] / fit.standard_errors["interaction"]
    assert fit.p_values["interaction"] == pytest.approx(2 * stats.norm.sf(ratio))
    assert list(fit.to_dict()["p_values"]) == ["intercept", "interaction"]
    gis_mrf.write_model(tmp_path / "model.json", fit)
    summary = gis_mrf.read_model(tmp_path / "model.json").summary()
    assert (
        summary == fit.summary() and "from 40 simulated maps" in summary and "< 0.0001" in summary
    )


def test_the_sandwich_is_unbiased_for_independent_scores_however_few():
    """The variance of a mean of 30 unit normals is 1/30, so 95% of the intervals must hold 0."""
    rng = np.random.default_rng(0)
    places, held = rng.random((30, 2)), []
    for values in rng.normal(size=(1000, 30, 1)):
        sums = BlockSums.of(
            np.arange(30), places, values - values.mean(), np.ones((30, 1)), np.empty((30, 0))
        )
        held.append(abs(values.mean()) < 1.96 * robust_errors(sums, np.eye(1) / 30, 1).usual[0])
    assert 0.93 < np.mean(held) < 0.975


@given(st.integers(2, 300), st.integers(0, 6), st.integers(0, 99))
def test_blocks_are_even_and_do_not_depend_on_the_order(size, times, seed):
    rng = np.random.default_rng(seed)
    places, order = rng.random((size, 2)) * (3, 1), rng.permutation(size)
    blocks = halved(places, times)
    sizes = np.unique(blocks, return_counts=True)[1]
    assert len(sizes) == min(size, 2**times) and np.ptp(sizes) <= 1
    assert np.array_equal(halved(places[order], times), blocks[order])


def test_a_graph_is_laid_out_with_neighbours_close_and_components_apart():
    lattice = sparse.csr_array(grid_weights((12, 12)))
    weights = sparse.block_diag([lattice, sparse.csr_array((3, 3)), lattice], format="csr")
    places, links = unit_places(None, weights), weights.tocoo()
    assert np.abs(places[links.row] - places[links.col]).max() <= 2
    assert len(np.unique(places, axis=0)) == len(places)
    assert places[:144, 0].max() < places[144:147, 0].min() < places[147:, 0].min()
