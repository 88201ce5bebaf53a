import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from scipy import sparse, special

from gis_mrf import (
    AutoBinomial,
    Autologistic,
    DerinElliott,
    GisMrfWarning,
    InputError,
    MarkovField,
    Potts,
    Raster,
)
from gis_mrf.fields.samplers import chains
from gis_mrf.fields.samplers.replicating import Schedule, replicator_of
from tests.enumeration import IRREGULAR, all_states, fit_p_value, grid_weights, log_probabilities

pytestmark = pytest.mark.filterwarnings("ignore::gis_mrf.GisMrfWarning")

BINARY = {"intercept": -0.3, "z": 0.5, "interaction": 0.35}
ALL = ("gibbs", "metropolis", "swendsen-wang", "perfect")
#: A model, its parameters, its number of classes, and the samplers that apply.
CASES = {
    "plus-minus": (Autologistic(), BINARY, 2, ALL),
    "zero-one": (Autologistic(coding="zero-one"), BINARY, 2, ALL),
    "centred": (Autologistic(coding="centred"), {**BINARY, "interaction": 0.9}, 2, ALL),
    "repulsive": (Autologistic(), {"interaction": -0.3}, 2, ALL[:2]),
    "potts": (Potts(), {"weight_1": 0.3, "weight_2": -0.2, "interaction": 0.6}, 3, ALL[:3]),
    "pairs": (
        Potts(pairs=True),
        {"interaction_0_1": 0.2, "interaction_0_2": 0.9, "interaction_1_2": -0.3},
        3,
        ALL[:2],
    ),
    "cliques": (DerinElliott(), {"weight_1": 0.2, "interaction": 0.1, "triple": -0.15}, 3, ALL[:2]),
    "binomial": (
        AutoBinomial(trials=2),
        {"intercept": -0.8, "z": 0.3, "interaction": 0.3},
        3,
        ALL[:2],
    ),
}
RUNS = [(name, sampler) for name, case in CASES.items() for sampler in case[3]]
Z = np.array([0.5, -1, 0, 1, 0.2, -0.4])
#: Tests of a right sampler fail this seldom.
LEVEL = 1e-4


def tiled(block, copies=(200, 100)):
    """Copies of a 2 x 3 block, kept apart by holes two cells wide."""
    return np.tile(
        np.pad(np.reshape(block, (2, 3)).astype(float), (0, 2), constant_values=np.nan), copies
    )


def blocks_of(values):
    rows, columns = values.shape
    return (
        values.reshape(rows // 4, 4, columns // 5, 5)[:, :2, :, :3]
        .swapaxes(1, 2)
        .reshape(-1, 6)
        .astype(int)
    )


@pytest.mark.parametrize(("name", "sampler"), RUNS)
def test_small_lattices_follow_the_enumerated_distribution(name, sampler):
    model, parameters, classes, _ = CASES[name]
    stencil = {"cliques": "queen", "potts": "order-3", "repulsive": "queen"}.get(name, "rook")
    parameters = parameters | ({"quadruple": 0.3} if name == "cliques" else {})
    field = MarkovField(model, parameters, classes=range(classes), neighbourhood=stencil)
    covariates = {"z": tiled(Z)} if "z" in parameters else None
    drawn = field.simulate(
        tiled(np.zeros(6)), covariates=covariates, sampler=sampler, sweeps=50, rng=0
    )
    exact = np.exp(log_probabilities(model, parameters, classes, grid_weights((2, 3), stencil), Z))
    assert fit_p_value(blocks_of(drawn.values.values), exact, classes) > LEVEL


@pytest.mark.parametrize(("name", "sampler"), RUNS)
def test_an_irregular_graph_with_known_sites(name, sampler):
    model, parameters, classes, _ = CASES[name]
    copies = 8000
    field = MarkovField(
        model,
        parameters,
        classes=range(classes),
        neighbourhood=sparse.block_diag([IRREGULAR] * copies),
    )
    known = pd.Series(np.tile([np.nan, np.nan, np.nan, 1, np.nan, np.nan], copies))
    covariates = {"z": np.tile(Z, copies)} if "z" in parameters else None
    drawn = field.simulate(
        known, conditional=True, covariates=covariates, sampler=sampler, sweeps=50, rng=0
    )
    exact = np.exp(log_probabilities(model, parameters, classes, IRREGULAR, Z)) * (
        all_states(6, classes)[:, 3] == 1
    )
    assert fit_p_value(drawn.values.simulated.to_numpy().reshape(-1, 6), exact, classes) > LEVEL


def test_the_test_can_tell_a_wrong_interaction():
    drawn = MarkovField(Autologistic(), {"interaction": 0.33}).simulate(
        tiled(np.zeros(6)), sweeps=50, rng=0
    )
    exact = np.exp(
        log_probabilities(Autologistic(), {"interaction": 0.35}, 2, grid_weights((2, 3)))
    )
    assert fit_p_value(blocks_of(drawn.values.values), exact, 2) < LEVEL


@pytest.mark.parametrize("name", ["plus-minus", "potts", "cliques"])
@pytest.mark.parametrize(
    "weights", [IRREGULAR, grid_weights((2, 3), "queen")], ids=["graph", "grid"]
)
def test_spin_exchange_draws_given_the_counts(name, weights):
    model, parameters, classes, _ = CASES[name]
    shares = {0: 0.5, 1: 0.5} if classes == 2 else {0: 1 / 2, 1: 1 / 3, 2: 1 / 6}
    drawn = MarkovField(model, parameters, classes=range(classes)).simulate(
        Graph.from_sparse(sparse.csr_array(weights)),
        covariates={"z": Z} if "z" in parameters else None,
        sampler="spin-exchange",
        proportions=shares,
        sweeps=30,
        realisations=2500,
        rng=0,
    )
    states = all_states(6, classes)
    allowed = np.all(
        [np.isclose((states == k).mean(axis=1), share) for k, share in shares.items()], axis=0
    )
    exact = np.exp(log_probabilities(model, parameters, classes, weights, Z)) * allowed
    assert fit_p_value(drawn.values.to_numpy().T, exact, classes) > LEVEL


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("edges", ["free", "torus"])
def test_replicas_are_independent_and_have_their_own_parameters(name, edges):
    model, parameters, classes, _ = CASES[name]
    shape, stencil = ((3, 3), "rook") if edges == "torus" else ((2, 3), "queen")
    parameters = {
        key: value for key, value in parameters.items() if key != "triple" or edges == "free"
    }
    z = np.resize(Z, shape)
    field = MarkovField(
        model, parameters, classes=range(classes), neighbourhood=stencil, edges=edges
    )
    observed = field._data(np.zeros(shape), None, {"z": z} if "z" in parameters else None)
    count = 20_000 if classes == 2 or name == "potts" else 4000
    thetas = np.tile([[1], [0.3]], (count // 2, 1)) * field._theta(observed.law)
    replicator = replicator_of(observed, np.random.default_rng(0))
    states = replicator.run(thetas, Schedule(150), lambda s: s).astype(int)
    for offset, share in enumerate((1, 0.3)):
        scaled = {key: share * value for key, value in parameters.items()}
        exact = np.exp(
            log_probabilities(
                model, scaled, classes, grid_weights(shape, stencil, edges == "torus"), z.ravel()
            )
        )
        assert fit_p_value(states[offset::2], exact, classes) > LEVEL
    totals = states.sum(axis=1)[::2]
    for lag in (1, 64):
        assert abs(np.corrcoef(totals[lag:], totals[:-lag])[0, 1]) < 4 / np.sqrt(len(totals))


def test_a_large_grid_has_onsagers_energy_on_any_number_of_threads(monkeypatch):
    field, results = MarkovField(Autologistic(), {"interaction": 0.35}), []
    for threads in ("1", "3"):
        monkeypatch.setenv("GIS_MRF_THREADS", threads)
        results.append(field.simulate((1300, 900), sweeps=120, rng=0))
    np.testing.assert_array_equal(results[0].values, results[1].values)
    modulus = 2 * np.sinh(0.7) / np.cosh(0.7) ** 2
    product = (1 + 2 / np.pi * (2 * np.tanh(0.7) ** 2 - 1) * special.ellipk(modulus**2)) / (
        2 * np.tanh(0.7)
    )
    assert 2 * results[0].trace[-1, 1] - 1 == pytest.approx(product, abs=0.004)


def test_strips_keep_known_cells_and_tell_directions_apart():
    known = np.full((400, 50), np.nan)
    known[::7, ::3] = 5
    parameters = {"interaction_east_west": 2.0, "interaction_north_south": 0.0}
    field = MarkovField(Potts(interactions="direction"), parameters, classes=[5, 6, 9])
    drawn = field.simulate(known, conditional=True, sweeps=100, rng=0).values.values
    assert (drawn[::7, ::3] == 5).all()
    assert np.mean(drawn[1::7] == drawn[2::7]) == pytest.approx(1 / 3, abs=0.06)
    assert np.mean(drawn[1::7, 1:] == drawn[1::7, :-1]) == pytest.approx(
        np.e**2 / (np.e**2 + 2), abs=0.03
    )


@pytest.mark.parametrize(
    ("model", "classes", "stencil", "critical"),
    [
        (Autologistic(), 2, "rook", 0.4407),
        (Autologistic(), 2, "queen", 0.1902),
        (Potts(), 5, "rook", 1.1744),
    ],
)
def test_warns_near_the_phase_transition_and_not_below(model, classes, stencil, critical, recwarn):
    def run(share):
        field = MarkovField(
            model, {"interaction": share * critical}, classes=range(classes), neighbourhood=stencil
        )
        return field.simulate((60, 60), sweeps=100, rng=0)

    assert run(0.8).sampler == "gibbs" and not recwarn
    with pytest.warns(GisMrfWarning, match="near the phase transition"):
        assert run(1.0).sampler == "swendsen-wang"


def test_warns_of_a_chain_that_is_still_moving():
    with pytest.warns(GisMrfWarning, match="still changing"):
        MarkovField(Autologistic(), {"interaction": 0.8}).simulate(
            (500, 500), sampler="gibbs", sweeps=40, rng=0
        )


def test_holes_and_the_legend_of_the_sites_are_kept():
    sites = Raster([[3, 3, 0], [7, 3, 3]], nodata=0, names={3: "a", 7: "b"}, crs="EPSG:3035")
    drawn = MarkovField(Autologistic(), {}, classes=[3, 7]).simulate(sites, rng=0).values
    assert (drawn.missing == sites.missing).all() and (drawn.names, drawn.crs) == (
        sites.names,
        sites.crs,
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("repulsive", {"sampler": "swendsen-wang"}, "not negative"),
        ("potts", {"sampler": "perfect"}, "binary"),
        ("plus-minus", {}, "not 'z'. If that is a covariate"),
        ("repulsive", {"proportions": {0: 1}}, "Only the sampler 'spin-exchange'"),
        (
            "repulsive",
            {"proportions": {0: 0.4}, "sampler": "spin-exchange"},
            "sum of the proportions",
        ),
    ],
)
def test_errors(name, options, message):
    model, parameters, classes, _ = CASES[name]
    with pytest.raises(InputError, match=message):
        MarkovField(model, parameters, classes=range(classes)).simulate((5, 5), **options)


def test_perfect_sampling_gives_up_past_the_transition(monkeypatch):
    monkeypatch.setattr(chains, "_PERFECT_BUDGET", 10**6)
    with pytest.raises(InputError, match="did not settle"):
        MarkovField(Autologistic(), {"interaction": 1.0}).simulate((30, 30), sampler="perfect")
