import geopandas as gpd
import libpysal
import numpy as np
import pytest
import shapely
from libpysal.graph import Graph
from scipy.spatial.distance import cdist

from gis_mrf import GisMrfWarning, InputError, Neighbourhood
from gis_mrf.core.weights.neighbourhoods import resolve
from gis_mrf.io.weights_files import read_weights
from tests.lattice_regions import squares


def matrix(layer, *kind, **settings):
    return resolve(layer, Neighbourhood(*kind, **settings), standardise=False).matrix.toarray()


@pytest.fixture(scope="module")
def columbus():
    layer = gpd.read_file(libpysal.examples.get_path("columbus.shp"))
    return layer.set_axis([f"id{n}" for n in layer.POLYID]).sample(frac=1, random_state=0)


@pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning:libpysal")
@pytest.mark.parametrize(
    ("rule", "build"),
    [
        (Neighbourhood("queen"), lambda layer: Graph.build_contiguity(layer, rook=False)),
        (Neighbourhood("rook"), Graph.build_contiguity),
        (Neighbourhood("nearest", neighbours=4), lambda layer: Graph.build_knn(layer.centroid, 4)),
        (
            Neighbourhood("distance-band", distance=0.8),
            lambda layer: Graph.build_distance_band(layer.centroid, 0.8),
        ),
        (
            Neighbourhood("inverse-distance", distance=0.8, power=2, standardise=True),
            lambda layer: Graph.build_distance_band(layer.centroid, 0.8, False, -2).transform("r"),
        ),
        (Neighbourhood("group", group="EW"), lambda layer: Graph.build_block_contiguity(layer.EW)),
    ],
)
def test_clean_polygons_get_libpysals_graph(columbus, rule, build):
    ours, theirs = (graph.adjacency.to_dict() for graph in (rule.graph(columbus), build(columbus)))
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize("kind", ["queen", "rook"])
@pytest.mark.parametrize("flaw", ["gaps", "overlaps", "jitter", "degrees"])
def test_flawed_borders_give_the_same_neighbours(kind, flaw):
    clean, rng = squares(5, 5), np.random.default_rng(0)
    flawed = {
        "gaps": lambda: clean.buffer(-2e-4),
        "overlaps": lambda: clean.buffer(2e-4, join_style="mitre"),
        "jitter": lambda: clean.translate(4e6, 3e6).apply(
            lambda g: shapely.affinity.translate(g, *rng.normal(0, 1e-4, 2))
        ),
        "degrees": lambda: clean.set_crs(4326, allow_override=True).translate(10, 60),
    }[flaw]()
    np.testing.assert_array_equal(matrix(flawed, kind), matrix(clean, kind))


def test_borders_without_common_vertices_and_invalid_or_multipart_polygons():
    bowtie = shapely.Polygon([(3, 0), (4, 3), (4, 0), (3, 3)])
    parts = shapely.MultiPolygon([shapely.box(-1, 1, 0, 2), shapely.box(4, 1, 5, 2)])
    with pytest.warns(GisMrfWarning, match="Repaired 1 invalid"):
        links = matrix(gpd.GeoSeries([shapely.box(0, -1, 3, 4), bowtie, parts]), "rook")
    np.testing.assert_array_equal(links, 1 - np.eye(3))


def test_the_primers_weights_by_hand():
    """A 2 x 1 block under a 1 x 1 and beside a tall 1 x 3, which touches nothing else."""
    layer = gpd.GeoSeries(
        [shapely.box(0, 0, 2, 1), shapely.box(0, 1, 0.5, 2), shapely.box(2, -1, 3, 2)]
    )
    shares = np.array([[0, 0.5 / 1.5, 1 / 1.5], [1, 0, 0], [1, 0, 0]])
    d = cdist(*2 * [layer.centroid.get_coordinates()]) + np.eye(3)
    np.testing.assert_allclose(
        matrix(layer, "cliff-ord", power=2, border_power=0.5), shares**0.5 / d**2
    )
    np.testing.assert_allclose(matrix(layer, "dacey"), shares * np.c_[[2, 0.5, 3]] / 5.5)
    found = matrix(layer, "bodson-peeters", distance=9, channels=[(2, 3, 0.5), (1, 1, 2)])
    np.testing.assert_allclose(
        found, (2 / (1 + 3 * np.exp(0.5 * d)) + 1 / (1 + np.exp(2 * d))) * (1 - np.eye(3))
    )


def test_distances_in_degrees_are_metres():
    points = gpd.GeoSeries(gpd.points_from_xy([179.9, -179.9, 179.9], [60, 60, 60.15]), crs=4326)
    found = 1 / matrix(points, "inverse-distance", distance=18_000)[0, 1:]
    np.testing.assert_allclose(found, [11_160, 16_712], rtol=2e-3)


def test_island_policies():
    layer = squares(1, 5).iloc[[0, 1, 4]]
    with pytest.warns(GisMrfWarning, match=r"Kept 1 unit without neighbours \('u4'\)"):
        kept = resolve(layer, "queen", standardise=True)
    assert kept.matrix.sum(axis=1).tolist() == [1, 1, 0] and kept.islands == ["u4"]
    with pytest.warns(GisMrfWarning, match="Linked 1 unit"):
        assert matrix(layer, islands="nearest").tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    with pytest.raises(InputError, match="'u4'"):
        matrix(layer, islands="error")


def test_a_users_graph_is_aligned_by_its_ids(columbus):
    graph = Graph.build_contiguity(columbus.sort_index(), rook=False)
    for own in (graph, graph.to_W()):
        np.testing.assert_array_equal(matrix(columbus, own), matrix(columbus))
    with pytest.raises(InputError, match="no unit 'other'"):
        matrix(columbus.rename({"id1": "other"}), graph)
    with pytest.raises(InputError, match="for 49 units, and the layer has 48"):
        matrix(columbus.iloc[1:], graph)


@pytest.mark.parametrize("suffix", ["gal", "gwt"])
def test_files_written_by_libpysal(columbus, tmp_path, suffix):
    graph = Graph.build_contiguity(columbus.set_index("POLYID").sort_index(), rook=False)
    path = tmp_path / f"w.{suffix}"
    getattr(graph, f"to_{suffix}")(path)
    np.testing.assert_array_equal(
        read_weights(path, columbus, "polyid").toarray(), matrix(columbus)
    )
    with pytest.warns(GisMrfWarning, match="row numbers from 1"):
        by_row = read_weights(path, columbus.sort_values("POLYID"), None)
    np.testing.assert_array_equal(by_row.toarray(), graph.sparse.toarray())
    path.write_text(path.read_text() + " 7")
    with pytest.raises(InputError, match="damaged"):
        read_weights(path, columbus, "POLYID")


@pytest.mark.parametrize(
    ("change", "rule", "message"),
    [
        (lambda u: u, {"kind": "queen", "distance": 5}, "distance belongs to .*'distance-band'"),
        (lambda u: u, {"kind": "nearest", "neighbours": 4}, "at most 3; got 4"),
        (lambda u: u.centroid, {}, "need polygons"),
        (lambda u: u.iloc[[0, 0, 1]], {"kind": "inverse-distance"}, "same centroid"),
        (lambda u: u.set_geometry([None, *u.geometry[1:]]), {}, r"no geometry in 1 row"),
    ],
)
def test_errors(change, rule, message):
    with pytest.raises(InputError, match=message):
        matrix(change(squares(2, 2)), **rule)
