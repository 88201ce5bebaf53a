import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import box

import gis_mrf
from gis_mrf import Raster, read_raster, write_raster
from tests.synthetic import UTM, gap_pattern, patches, with_gaps


@pytest.fixture
def gappy(cli):
    names = {1: "<script>alert(1)</script>", 2: r"$\bad{$", 3: "Forêt"}
    raster = with_gaps(patches(), gap_pattern("clouds", (120, 120)), names=names, **UTM)
    write_raster("in.tif", raster)
    return raster


def test_reconstruct_gives_what_the_library_gives(cli, samples):
    source = samples / "olinda_classes_gaps.tif"
    extras = ["--probabilities", "p.tif", "--entropy", "e.tif", "--draw", "d.tif", "--seed", 4]
    values = cli.json("reconstruct", source, "out.tif", *extras)
    before, after = read_raster(source), read_raster("out.tif")
    expected = gis_mrf.reconstruct(before, rng=4)
    for file, raster in {
        "out": expected.classes,
        "p": expected.probabilities,
        "e": expected.entropy,
        "d": expected.draw(4),
    }.items():
        np.testing.assert_array_equal(read_raster(f"{file}.tif"), raster)
    for name in ("transform", "crs", "nodata", "colours", "names"):
        assert getattr(after, name) == getattr(before, name)
    assert read_raster("p.tif").band_names[0] == "10 Water"
    assert values["validation"]["accuracy"] == expected.validation.accuracy
    assert (values["method"], values["filled"]) == (expected.method.name, before.missing.sum())


def test_settings_reach_the_method(cli, gappy):
    options = ["--method", "icm", "--order", 1, "--beta", 2, "--class-weight", "3=1e9"]
    values = cli.json("reconstruct", "in.tif", "a.tif", *options, "--no-validate")
    assert values["parameters"]["beta"] == 2 and values["validation"] is None
    assert (read_raster("a.tif").values[gappy.missing] == 3).all()
    options = ["--method", "mcs", "--neighbours", "all", "--model", "linear"]
    values = cli.json("reconstruct", "in.tif", "b.tif", *options)
    assert values["settings"]["neighbours"] == "all" and np.shape(
        values["parameters"]["ranges"]
    ) == (3, 3)


def test_within_takes_polygons_in_another_crs(cli, gappy):
    west = gpd.GeoSeries([box(499_000, 3_990_000, 501_800, 4_001_000)], crs=UTM["crs"])
    west.to_crs(4326).to_file("area.gpkg", layer="west")
    cli.json("reconstruct", "in.tif", "out.tif", "--within", "area.gpkg:west")
    missing = read_raster("out.tif").missing
    assert not missing[:, :60].any() and (missing[:, 60:] == gappy.missing[:, 60:]).all()


@pytest.mark.parametrize(
    "command",
    [
        ["reconstruct", "in.tif", "out.tif"],
        ["denoise", "in.tif", "out.tif"],
        ["transiogram", "in.tif", "--azimuth", 0, "--anisotropy"],
    ],
)
def test_reports_stand_alone_and_keep_text_as_text(cli, gappy, command):
    status, out, _ = cli.run(*command, "--report", "report.html")
    page = Path("report.html").read_text("utf-8")
    assert status == 0 and "Wrote report.html" in out
    assert "<script" not in page and "data:image/png;base64," in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert command[0] == "denoise" or "&lt;script&gt;" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.tif", "out.tif"], "absent.tif does not exist"),
        (["in.tif", "in.tif"], "in.tif already exists"),
        (["in.tif", "out.png"], "must end in .tif"),
        (["in.tif", "no/out.tif"], "the folder no does not exist"),
        (["in.tif", "out.tif", "--entropy", "out.tif"], "Two outputs"),
        (["in.tif", "out.tif", "--mask", "small.tif"], "small.tif is on another grid"),
        (["in.tif", "out.tif", "--mask", "in.tif"], "in.tif: No cell has a known class"),
        (["small.tif", "out.tif"], "small.tif: Class codes are whole numbers"),
        (["in.tif", "out.tif", "--method", "best"], "'best' is not one of"),
        (["in.tif", "out.tif", "--beta", 1], "beta needs --method icm"),
        (["in.tif", "out.tif", "--method", "icm", "--beta", "nan"], "beta must be a finite number"),
        (["in.tif", "out.tif", "--method", "icm", "--class-weight", "3"], "as in 41=2.5"),
        (["in.tif", "out.tif", "--band", 2], "at most 1; got 2"),
        (["in.tif", "out.tif", "--seed", -1], "--seed"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(cli, gappy, arguments, message):
    write_raster("small.tif", Raster([[0.5, 1]], **UTM))
    assert message in cli.error("reconstruct", *arguments)


def test_a_full_disk_at_the_last_output_leaves_the_old_files(cli, gappy, monkeypatch):
    Path("out.tif").write_text("earlier")

    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    message = cli.error("reconstruct", "in.tif", "out.tif", "--report", "r.html", "--overwrite")
    assert "Cannot write r.html: No space left on device" in message


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_shows_progress_and_a_signal_cancels(cli, stop):
    import pty
    import termios

    truth = np.tile(patches((300, 300)), (6, 6))
    write_raster("in.tif", with_gaps(truth, gap_pattern("survey", truth.shape)))
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    with subprocess.Popen(
        [sys.executable, "-m", "gis_mrf", "reconstruct", "in.tif", "out.tif"],
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        shown = b""
        while not re.search(rb"Validating +\d+%", shown):
            shown += os.read(ours, 4096)
        process.send_signal(stop)
        assert process.wait(60) == 130
    os.close(ours)
    assert [path.name for path in Path().iterdir()] == ["in.tif"]


def test_an_interrupt_that_compiled_code_wraps_still_cancels(cli, gappy, monkeypatch):
    def wrapped(*arguments, **options):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr("gis_mrf.reconstruction.filling.fit", wrapped)
    status, _, message = cli.run("reconstruct", "in.tif", "out.tif")
    assert status == 130 and "Cancelled" in message


def test_denoise(cli):
    noisy = np.ones((20, 20), np.int16)
    noisy[5, 5] = noisy[12, 9] = 2
    write_raster("in.tif", Raster(noisy, **UTM))
    assert cli.json("denoise", "in.tif", "out.tif", "--error-rate", 0.1)["changed"] == 2
    assert (read_raster("out.tif").values == 1).all()


def test_transiogram_of_a_table_and_of_a_layer(cli, samples):
    table = pd.read_csv(samples / "olinda_survey.csv")
    points = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=31985)
    points.to_file("survey.gpkg")
    table.rename(columns={"x": "E", "y": "N"}).to_csv("survey.csv", sep=";")
    assert "--x and --y" in cli.error("transiogram", "survey.csv", "--field", "cover")
    assert "Name the field" in cli.error("transiogram", "survey.gpkg")
    values = cli.json("transiogram", "survey.gpkg", "--field", "cover")
    assert values == cli.json(
        "transiogram",
        "survey.csv",
        "--field",
        "cover",
        "--x",
        "E",
        "--y",
        "N",
        "--crs",
        "EPSG:31985",
    )
    shares = table.cover.value_counts(normalize=True)
    assert values["proportions"] == pytest.approx(shares[values["classes"]].tolist())


def test_quantize_writes_a_colour_table_of_the_images_own_colours(cli, samples):
    source = samples / "olinda_image_clouds.tif"
    values = cli.json("quantize", source, "out.tif", "--colours", 6, "--report", "r.html")
    image, reduced, palette = (
        read_raster(source),
        read_raster("out.tif"),
        np.array(values["palette"]),
    )
    assert [reduced.colours[n][:3] for n in range(1, 7)] == [tuple(row[:3]) for row in palette]
    distances = np.linalg.norm(image.values.reshape(4, -1).T[:, None] - palette, axis=2)
    assert values["mean_distance"] == pytest.approx(distances.min(axis=1).mean())


def test_decloud_takes_back_its_corrected_palette(cli, samples):
    source = samples / "olinda_image_clouds.tif"
    first = cli.json("decloud", source, "a.tif", "--palette", "palette.csv", "--report", "r.html")
    assert read_raster("a_picture.tif").values.mean() < 0.8 * read_raster(source).values[:3].mean()
    assert Path("r.html").read_text("utf-8").count('class="swatch"') >= 20
    table = pd.read_csv("palette.csv")
    assert table["class"].tolist() == list(first["groups"].values())
    ground = np.where(table.nir < 30, "water", "land")
    table.assign(**{"class": table["class"].where(table["class"] == "cloud", ground)}).to_csv(
        "palette.csv"
    )
    cli.json("decloud", source, "b.tif", "--groups", "palette.csv", "--picture", "clear.tif")
    classes = read_raster("b.tif")
    water = classes.values == {name: code for code, name in classes.names.items()}["water"]
    assert np.mean(water == (read_raster(samples / "olinda_classes.tif").values == 10)) > 0.97


def test_a_real_map_keeps_its_legend_and_its_outside(cli, shared):
    source = read_raster(shared / "data/maps/swiss_corine_2012.tif")
    mask = gap_pattern("clouds", source.shape) & ~source.missing
    write_raster("mask.tif", replace(source, values=mask, nodata=None, colours={}))
    cli.json(
        "reconstruct", shared / "data/maps/swiss_corine_2012.tif", "out.tif", "--mask", "mask.tif"
    )
    filled = read_raster("out.tif")
    np.testing.assert_array_equal(filled.missing, source.missing)
    np.testing.assert_array_equal(filled.values[~mask], source.values[~mask])
    assert (filled.colours, filled.crs) == (source.colours, source.crs)
