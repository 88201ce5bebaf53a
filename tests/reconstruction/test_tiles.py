"""Large rasters. Going by tiles must give what working at once gives, or something as good."""

import geopandas
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

import gis_mrf
from gis_mrf import InputError, Raster, read_raster, write_raster
from gis_mrf.core.rasters import lazy, summaries, windows
from gis_mrf.core.rasters.patches import reaching_edge
from tests.synthetic import UTM, gap_pattern, patches, with_gaps

pytestmark = [
    pytest.mark.filterwarnings(
        "ignore::gis_mrf.GisMrfWarning", "ignore::PendingDeprecationWarning"
    ),
    pytest.mark.usefixtures("quick_learning"),
]
SHAPE = (560, 700)
TRUTH = patches(SHAPE, classes=4, smoothness=5)
GAPS = gap_pattern("clouds", SHAPE)
GAPPY = with_gaps(TRUTH, GAPS, **UTM)


def both_ways(function, tile=256):
    """The function's result by tiles, and at once."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(windows, "TILE", tile)
        tiled = function()
    return tiled, function()


def on_disk(folder, raster, name="map.tif"):
    write_raster(folder / name, raster, overwrite=True)
    return read_raster(folder / name)


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=14), fill=st.nothing()))
def test_regions_that_reach_the_edge_are_found_across_tiles(cells):
    expected = ~ndimage.binary_fill_holes(~cells)
    for found, count in both_ways(
        lambda: (lambda r: (r[0].values, r[1]))(reaching_edge(Raster(cells))), 3
    ):
        np.testing.assert_array_equal(found, expected)
        assert count == expected.sum()


@given(arrays(float, (5, 6), elements=st.floats(-1e9, 1e9) | st.sampled_from([0.0, 1.0, np.nan])))
def test_the_median_by_tiles_is_the_lower_middle_value(values):
    present = np.sort(values[np.isfinite(values)])
    expected = present[(len(present) - 1) // 2] if len(present) else np.nan
    np.testing.assert_equal(both_ways(lambda: summaries.median(Raster(values)), 2), (expected,) * 2)


@given(st.integers(1, 7), st.integers(1, 5), st.lists(st.integers(0, 19), min_size=4, max_size=4))
def test_any_window_can_be_put_together_from_tiles(side, step, ends):
    whole = Raster(np.arange(400).reshape(20, 20), mask=np.eye(20))
    window = windows.Window(*(range(min(two), max(two) + 1, step) for two in (ends[:2], ends[2:])))

    def read(tile, wanted):
        return lazy.cut(lazy.part(whole, tile), wanted.within(tile))

    found = lazy.snapped(whole.shape, side, read)(window)
    np.testing.assert_array_equal(found.values, whole.values[window.slices])
    np.testing.assert_array_equal(found.mask, whole.mask[window.slices])


def test_the_default_has_no_seams_and_is_as_accurate_as_at_once(tmp_path):
    def run():
        result = gis_mrf.reconstruct(read_raster(tmp_path / "map.tif"))
        return result, result.classes.values, result.probabilities.values

    write_raster(tmp_path / "map.tif", GAPPY)
    (result, classes, chances), (_, at_once, _) = both_ways(run)
    wrong = classes != TRUTH
    assert not wrong[~GAPS].any()
    assert wrong[GAPS].mean() < 1.05 * (at_once != TRUTH)[GAPS].mean()
    assert result.expected_accuracy == pytest.approx(1 - wrong[GAPS].mean(), abs=0.03)
    np.testing.assert_array_equal(result.codes[chances.argmax(axis=0)], classes)
    # The same model, applied to the whole map at once.
    np.testing.assert_allclose(result._maps.whole().probabilities().values, chances, atol=1e-4)
    rows, columns = np.indices(SHAPE)
    border = ((rows + 4) % 256 < 8) | ((columns + 4) % 256 < 8)
    extra = wrong.astype(int) - (at_once != TRUTH)
    assert extra[GAPS & border].mean() < 0.01


@pytest.mark.parametrize("method", [gis_mrf.ICM(order=2, start="vote"), gis_mrf.MCRF(), "nearest"])
def test_other_methods_fill_tiles_as_they_fill_the_whole(method):
    tiled, at_once = both_ways(
        lambda: gis_mrf.reconstruct(GAPPY, method=method, validate=False).classes.values
    )
    assert (tiled != at_once)[GAPS].mean() < 0.005


def test_a_method_that_needs_all_cells_is_refused(small_tiles):
    with pytest.raises(InputError, match="Give a number of neighbours"):
        gis_mrf.reconstruct(GAPPY, method=gis_mrf.MCS(neighbours="all"), validate=False)


def test_a_gap_wider_than_a_tile_is_filled_from_its_sides(small_tiles):
    truth = np.repeat([[1] * 500 + [2] * 524], 1024, axis=0).astype(np.uint8)
    gaps = np.zeros(truth.shape, bool)
    gaps[60:-60, 60:-60] = True
    result = gis_mrf.reconstruct(with_gaps(truth, gaps), method="mcrf", validate=False)
    assert (result.classes.values == truth)[gaps].mean() > 0.97
    np.testing.assert_allclose(result.probabilities.values.sum(axis=0), 1, atol=1e-3)


def test_doubt_grows_without_a_step_into_a_wide_gap(small_tiles):
    truth, gaps = patches((600, 1024), smoothness=4), np.zeros((600, 1024), bool)
    gaps[:, 200:900] = True
    with pytest.warns(gis_mrf.GisMrfWarning, match="8[0-9]% lie over 64 cells from known ones"):
        result = gis_mrf.reconstruct(with_gaps(truth, gaps), method="learned")
    sure = result.probabilities.values.max(axis=0).mean(axis=0)
    assert sure[201] > 0.75 and sure[400:700].max() < 0.5
    assert np.abs(np.diff(sure[230:870])).max() < 0.02
    right = (result.classes.values == truth)[gaps].mean()
    assert result.expected_accuracy == pytest.approx(right, abs=0.05)
    assert result.expected_accuracy == pytest.approx(sure[200:900].mean(), abs=0.01)


def test_zones_hold_across_tiles_even_far_from_their_known_cells(small_tiles):
    zones = np.ones((520, 900), np.uint8)
    zones[250:253], zones[400:410] = 2, 3
    values = np.where(zones == 1, 5, 0).astype(np.uint8)
    values[251, 2], values[0, :9], values[100:120, 300:320] = 7, 9, 0
    with pytest.warns(gis_mrf.GisMrfWarning, match="Left 9,000 cells without a class"):
        result = gis_mrf.reconstruct(Raster(values, nodata=0), zones=zones, method="nearest")
    found = result.classes.values
    assert [np.unique(found[zones == z]).tolist() for z in (1, 2, 3)] == [[5, 9], [7], [0]]


def test_covariates_on_another_grid_and_polygons_work_by_tiles(small_tiles, tmp_path):
    fine = Raster(
        np.kron(TRUTH, np.ones((2, 2), np.uint8)),
        crs=UTM["crs"],
        transform=Affine(15, 0, 500_000, 0, -15, 4_000_000),
    )
    west = geopandas.GeoSeries([shapely.box(500_000, 3e6, 512_000, 5e6)], crs=UTM["crs"])
    result = gis_mrf.reconstruct(
        on_disk(tmp_path, GAPPY),
        covariates=on_disk(tmp_path, fine, "fine.tif"),
        within=west,
        method="learned",
        validate=False,
    )
    assert (result.classes.values == TRUTH)[:, :400][GAPS[:, :400]].mean() > 0.99
    np.testing.assert_array_equal(result.classes.values[:, 400:], GAPPY.values[:, 400:])


def test_a_rare_class_outside_the_sampled_panels_is_still_learned(small_tiles):
    truth = patches((1024, 1024), smoothness=6)
    gaps = gap_pattern("clouds", truth.shape)
    gaps[:128, :128] = False
    truth[30:90, 30:90], gaps[58:62, 58:62] = 9, True
    result = gis_mrf.reconstruct(
        with_gaps(truth, gaps), method=gis_mrf.MCS(neighbours=4), validate=False
    )
    assert (result.classes.values[58:62, 58:62] == 9).all()
    assert result.parameters["proportions"][-1] > 1e-3


def test_tiles_without_gaps_are_only_copied(small_tiles, monkeypatch):
    gaps = np.zeros(SHAPE, bool)
    gaps[300:320, 300:320] = True
    result, domains = gis_mrf.reconstruct(with_gaps(TRUTH, gaps), method="nearest"), []
    kind = gis_mrf.reconstruction.domains.gappy_map.GappyMap
    domain = kind.domain
    monkeypatch.setattr(
        kind, "domain", lambda own, window: domains.append(window) or domain(own, window)
    )
    assert result.entropy.values.shape == SHAPE
    assert len(domains) == 1


def test_threads_and_budget_do_not_change_the_files(small_tiles, cli, tmp_path, monkeypatch):
    write_raster("map.tif", GAPPY)
    for name, threads, memory in (("a", 1, 1), ("b", 3, 8)):
        monkeypatch.setenv("GIS_MRF_THREADS", str(threads))
        outputs = [f"{name}.tif", "--probabilities", f"{name}_p.tif", "--report", f"{name}.html"]
        assert (
            cli.json("reconstruct", "map.tif", *outputs, "--method", "learned", "--memory", memory)[
                "filled"
            ]
            == GAPS.sum()
        )
    for end in (".tif", "_p.tif"):
        np.testing.assert_array_equal(*(read_raster(name + end).values for name in "ab"))
    with rasterio.open("a_p.tif") as dataset:
        assert dataset.profile["tiled"] and dataset.profile["compress"] == "deflate"
    assert "at least 1" in cli.error("reconstruct", "map.tif", "c.tif", "--memory", 0.1)


def test_the_budget_limits_the_tiles_under_way():
    from gis_mrf.core.runtime.tasks import map_tasks

    started = []
    with gis_mrf.resources(memory=1.2):
        for done in map_tasks(lambda n: started.append(n) or n, range(20), footprint=0.25e9):
            assert len(started) <= done + 2
    with gis_mrf.resources(memory=1), pytest.raises(InputError, match="budget is 1 GB"):
        np.asarray(
            lazy.lazy(
                (40_000, 40_000), Affine.identity(), None, lambda w: Raster(np.ones(w.shape, bool))
            )
        )


@pytest.mark.parametrize("driver", ["VRT", "COG"])
def test_virtual_and_cloud_optimised_files_are_read_by_windows(small_tiles, tmp_path, driver):
    write_raster(tmp_path / "map.tif", Raster(TRUTH, mask=GAPS, **UTM))
    rasterio.shutil.copy(
        tmp_path / "map.tif",
        tmp_path / "other",
        driver=driver,
        **{"BLOCKSIZE": 128} if driver == "COG" else {},
    )
    raster = read_raster(tmp_path / "other")
    write_raster(tmp_path / "copy.tif", raster)
    assert lazy.is_lazy(raster)
    copy = read_raster(tmp_path / "copy.tif")
    np.testing.assert_array_equal(copy.missing, GAPS)
    np.testing.assert_array_equal(copy.values, TRUTH)
    assert copy.transform == UTM["transform"]


def test_a_file_that_changed_under_a_lazy_raster_is_not_misread(small_tiles, tmp_path):
    raster = on_disk(tmp_path, GAPPY)
    on_disk(tmp_path, Raster(TRUTH))
    with pytest.raises(InputError, match="has changed"):
        np.asarray(raster)


def test_a_large_input_can_be_replaced_by_its_own_result(small_tiles, cli):
    write_raster("map.tif", GAPPY)
    cli.json(
        "reconstruct",
        "map.tif",
        "map.tif",
        "--method",
        "nearest",
        "--overwrite",
        "--report",
        "r.html",
    )
    assert not read_raster("map.tif").missing.any()


def test_transiograms_count_the_same_pairs_by_tiles():
    options = {"azimuths": [45], "max_distance": 30 * 400, "lags": 8}
    for tiled, at_once in zip(
        *both_ways(lambda: gis_mrf.transiogram(GAPPY, **options).empirical), strict=True
    ):
        np.testing.assert_array_equal(tiled.counts, at_once.counts)
        np.testing.assert_allclose(tiled.distances, at_once.distances)


@pytest.mark.parametrize(
    ("model", "stencil", "covariate"),
    [
        (gis_mrf.Potts(interactions="order"), "order-3", False),
        (gis_mrf.DerinElliott(), "queen", False),
        (gis_mrf.Autologistic(coding="centred", trend=1), "rook", True),
        (gis_mrf.AutoNormal(trend=2), "queen", True),
    ],
)
def test_pseudo_likelihood_is_the_same_by_tiles(model, stencil, covariate):
    rng, shape = np.random.default_rng(0), (70, 90)
    smooth = ndimage.gaussian_filter(rng.normal(size=shape), 0.6)
    values = {"auto-normal": smooth, "autologistic": smooth > 0}.get(
        model.name, np.digitize(smooth, [-0.2, 0.2])
    )
    holes, other = gap_pattern("clouds", shape), rng.normal(size=shape)
    holes[:16, :16], other[40:44] = True, np.nan
    data, covariates = Raster(values, mask=holes), {"other": other} if covariate else None

    def run():
        fit = model.fit(data, stencil, covariates=covariates)
        return fit, fit.conditional().values

    (tiled, one), (at_once, other) = both_ways(run, 32)
    assert tiled.parameters == pytest.approx(at_once.parameters, rel=1e-6, abs=1e-8)
    assert tiled.standard_errors == pytest.approx(at_once.standard_errors, rel=1e-6)
    assert tiled.site_count == at_once.site_count
    np.testing.assert_allclose(one, other, atol=1e-6)


def test_an_image_is_reduced_and_declouded_by_tiles_as_at_once(tmp_path):
    tints = np.array(
        [[0, 0, 0], [20, 60, 20], [90, 70, 30], [20, 30, 110], [60, 110, 50], [250, 250, 250]],
        np.uint8,
    )
    numbers = np.where(GAPS, 5, TRUTH)
    numbers[np.add(*np.indices(SHAPE)) < 400] = 0  # a collar across several tiles
    numbers[300:310, 500:530] = 0  # a black lake, which is no collar
    image = Raster(np.moveaxis(tints[numbers], -1, 0), **UTM)

    def run():
        result = gis_mrf.decloud(
            on_disk(tmp_path, image), colours=6, classes=5, buffer=2, method="nearest"
        )
        result.plot()
        reduced = result.quantization
        return (
            reduced.classes.values,
            reduced.counts,
            result.reconstruction.filled,
            result.picture.values,
            result.picture.missing,
        )

    for tiled, at_once in zip(*both_ways(run), strict=True):
        np.testing.assert_array_equal(tiled, at_once)


@pytest.mark.parametrize("method", ["mcrf", "icm"])
def test_a_survey_is_mapped_by_tiles_as_at_once(method):
    x, y = np.random.default_rng(0).uniform(0, 559, (2, 1500))
    points = geopandas.GeoDataFrame(
        {"c": TRUTH[y.astype(int), x.astype(int)]}, geometry=geopandas.points_from_xy(x, y)
    )
    disc = geopandas.GeoSeries([shapely.Point(280, 280).buffer(275)])

    def run():
        result = gis_mrf.interpolate(
            points, field="c", resolution=1, within=disc, method=method, validate=False
        )
        result.plot()
        return result.classes.values, result.summary()

    (tiled, words), (at_once, same_words) = both_ways(run)
    np.testing.assert_array_equal(tiled, at_once)
    assert words == same_words


def test_realisations_of_a_large_map_keep_its_known_cells(small_tiles):
    gaps = np.zeros(SHAPE, bool)
    gaps[240:270, 240:270] = True
    result = gis_mrf.reconstruct(with_gaps(TRUTH, gaps), method="mcrf", validate=False)
    draws = result.draw(0, realisations=2)
    assert (draws.values[:, ~gaps] == TRUTH[~gaps]).all() and not draws.missing.any()
    assert result.areas(draws)["estimate"].sum() == pytest.approx(TRUTH.size)


@pytest.mark.parametrize("chunks", [None, 200])
@pytest.mark.parametrize("tile", [256, 1024])
def test_data_arrays_come_back_with_their_coordinates(tmp_path, monkeypatch, chunks, tile):
    import rioxarray

    monkeypatch.setattr(windows, "TILE", tile)
    write_raster(tmp_path / "map.tif", GAPPY)
    array = rioxarray.open_rasterio(tmp_path / "map.tif", chunks=chunks)
    result, expected = (
        gis_mrf.reconstruct(own, method="mcrf", validate=False) for own in (array, GAPPY)
    )
    classes, chances = result.classes, result.probabilities
    assert classes.dims == array.dims and classes.coords.equals(array.coords)
    assert (classes.chunks is None) == (chunks is None)
    assert (chances.rio.crs, chances.rio.transform()) == (array.rio.crs, UTM["transform"])
    np.testing.assert_array_equal(classes[0], expected.classes.values)
    np.testing.assert_allclose(chances, expected.probabilities.values, atol=1e-6)
    turned = gis_mrf.quantize(array[0].transpose("x", "y"), colours=4).classes
    np.testing.assert_array_equal(turned.transpose("y", "x"), GAPPY.values)
    masks = {"mask": array == 0, "within": array >= 0, "zones": array * 0 + 1}
    again = gis_mrf.reconstruct(array, method="mcrf", validate=False, **masks).classes
    assert gis_mrf.compare(again, classes).accuracy == 1
    write_raster(tmp_path / "out.tif", classes)
    assert read_raster(tmp_path / "out.tif").transform == UTM["transform"]
