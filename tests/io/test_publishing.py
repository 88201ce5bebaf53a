"""Outputs appear together or not at all, and replace nothing unasked."""

import errno
import itertools
import os
import shutil
import sqlite3
import stat
from contextlib import closing, contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import pytest

import gis_mrf
from gis_mrf import OutputError, Raster, write_raster
from gis_mrf.io import read_layer, write_layer
from gis_mrf.io.model_files import write_document
from gis_mrf.io.publishing import geopackages
from gis_mrf.io.publishing.staging import staged, transaction
from tests.io.small_files import FORMATS, ROWS, class_map, contents, copying, filling, plots

pytestmark = pytest.mark.usefixtures("cli")
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX links, modes or limits")
OUTPUTS = [*(f"out.{ending}" for ending in FORMATS), "out.tif", "out.json"]


def write(name, version):
    """A job of two outputs, whose versions have different sidecars."""
    with transaction(overwrite=True):
        with staged("page.html") as page:
            page.write_text(str(version))
        if name.endswith(".tif"):
            write_raster(name, Raster(np.full((40, 40), version), names={version: "wood"}))
        elif name.endswith(".json"):
            write_document(name, {"n": version}, overwrite=False)
        else:
            write_layer(name, plots(n=[version] * ROWS))


def version_of(name):
    if name.endswith(".tif"):
        raster = gis_mrf.read_raster(name)
        found = {*raster.values.flat, *raster.names}
    elif name.endswith(".json"):
        found = {int(Path(name).read_text().split()[-2])}
    else:
        table = read_layer(name)
        assert len(table) == ROWS
        found = set(table.n)
    (version,) = found | {int(Path("page.html").read_text())}
    return version


def state():
    """A rollback need not restore a database's bytes, only what they say."""
    files = contents()
    for name in files.keys() & {"out.gpkg"}:
        with closing(sqlite3.connect(name)) as database:
            files[name] = list(database.iterdump())
    return files


@contextmanager
def failing(step, error):
    """Make one of the calls that change the disk fail, by its number. Gives those that were made."""
    calls = []

    def guarded(function, name):
        def call(*arguments, **options):
            mode = options.get("mode", arguments[1] if len(arguments) > 1 else "r")
            if name != "open" or mode not in ("r", "rb"):
                calls.append(name)
                if len(calls) == step + 1:
                    raise error
            return function(*arguments, **options)

        return call

    class Connection(sqlite3.Connection):
        def execute(self, statement, *values):
            plain = super().execute
            changes = statement.split()[0] in ("BEGIN", "DROP", "COMMIT")
            return (guarded(plain, "sql") if changes else plain)(statement, *values)

        executemany = guarded(sqlite3.Connection.executemany, "sql")

    def connect(file):
        return sqlite3.connect(file, isolation_level=None, factory=Connection)

    steps = {os: "fsync link", Path: "mkdir touch open replace", pyogrio.raw: "write"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(geopackages, "_connect", connect)
        for owner, names in steps.items():
            for name in names.split():
                patch.setattr(owner, name, guarded(getattr(owner, name), name))
        yield calls


@pytest.mark.parametrize("earlier", [True, False])
@pytest.mark.parametrize("name", OUTPUTS)
def test_each_step_fails_in_turn_and_leaves_the_old_files_or_the_new(name, earlier, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda handle: None)  # a step still, but a quick one
    errors = itertools.cycle([OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
    if earlier:
        write(name, 1)
        Path("out.qix").write_text("an index of the old shapes")
    old, failures = state(), 0
    for step in itertools.count():
        try:
            with failing(step, next(errors)) as calls:
                write(name, 2)
        except (OutputError, KeyboardInterrupt):
            assert state() == old, calls
            failures += 1
            continue
        assert version_of(name) == 2 and not list(Path().glob(".gis-mrf*"))
        if step >= len(calls):
            break
        write(name, 1)  # that step could be done in another way
        old = state()
    assert failures >= 8


@posix
@pytest.mark.parametrize("name", OUTPUTS)
def test_a_disk_that_fills_at_any_point_leaves_the_old_files(name):
    import resource

    write(name, 1)
    old, limits = state(), resource.getrlimit(resource.RLIMIT_FSIZE)
    sizes = {path.stat().st_size for path in Path().glob("out.*")}
    for room in sorted({max(sizes) // 2, *(max(size - 30, 0) for size in sizes)}):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(OutputError, match="Cannot write"):
                write(name, 2)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert state() == old


@pytest.mark.parametrize("part", ["shp", "shx", "dbf", "prj"])
def test_a_shapefile_that_gdal_left_short_replaces_nothing(part, monkeypatch):
    write("out.shp", 1)
    old, real = contents(), pyogrio.raw.write

    def short(file, *arguments, **options):
        real(file, *arguments, **options)
        cut = file.with_suffix(f".{part}")
        os.truncate(cut, cut.stat().st_size - 60)

    monkeypatch.setattr(pyogrio.raw, "write", short)
    with pytest.raises(OutputError, match="did not reach the disk"):
        write("out.shp", 2)
    assert contents() == old


def test_old_files_that_cannot_be_put_back_are_not_deleted(monkeypatch):
    write("out.shp", 1)
    table, real = Path("out.dbf").read_bytes(), Path.replace

    def replace(source, target):
        if Path(target) == Path("out.dbf").resolve():
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(source, target)

    with monkeypatch.context() as patch, pytest.raises(OutputError, match="The old files are in"):
        patch.setattr(Path, "replace", replace)
        write("out.shp", 2)
    monkeypatch.setattr("psutil.pid_exists", lambda process: False)
    write_raster("next.tif", [[1]])
    assert table in contents().values()


@pytest.mark.skipif(os.name != "nt", reason="only Windows keeps an open file from being replaced")
def test_a_file_that_is_open_elsewhere_changes_nothing():
    write("out.shp", 1)
    old = contents()
    with Path("out.dbf").open("rb"), pytest.raises(OutputError, match="close it there"):
        write("out.shp", 2)
    assert contents() == old


@pytest.mark.parametrize(
    ("name", "other"),
    [
        *zip(OUTPUTS, OUTPUTS, strict=True),
        ("out.shp", "out.dbf"),
        ("out.tif", "out.tif.aux.xml"),
    ],
)
def test_a_file_that_appears_during_the_run_stays(name, other):
    with pytest.raises(OutputError, match=f"{other} already exists"), transaction(overwrite=False):
        write(name, 1)
        Path(other).write_text("other run")
    assert contents() == {other: b"other run"}


def test_no_output_replaces_an_input(cli):
    def refused(*arguments):
        return "would replace the input" in cli.error(*arguments, "--overwrite")

    class_map()
    class_map("grid.asc", driver="AAIGrid")
    plots().to_file("in.shp")
    plots().to_file("in.gpkg")
    source = (
        '<SimpleSource><SourceFilename relativeToVRT="1">map.tif</SourceFilename></SimpleSource>'
    )
    band = f'<VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand>'
    Path("map.vrt").write_text(f'<VRTDataset rasterXSize="12" rasterYSize="12">{band}</VRTDataset>')
    assert refused(*filling("map.tif", "./map.tif"))
    assert refused(*filling("grid.asc", "out.tif", "--mask", "map.tif", "--entropy", "map.tif"))
    assert refused(*filling("map.vrt", "map.tif"))
    assert refused(*filling("grid.asc", "out.tif", "--report", "grid.prj"))
    assert refused(*copying("in.shp", "out.csv", "--report", "in.dbf"))
    plots().to_file("in.tab")
    assert refused(*copying("in.tab", "out.csv", "--report", "in.dat"))
    assert refused(*copying("in.dbf", "in.shp"))
    assert refused(*copying("in.gpkg", "./in.gpkg"))
    assert refused("autocorrelation", "map.tif", "--output", "map.tif")
    assert ".html" in cli.error(
        *filling("map.tif", "out.tif", "--report", "map.tif", "--overwrite")
    )
    shutil.copy("in.shp", "model.json")
    assert refused("fit", "model.json", "--model", "potts", "--save", "model.json")


@pytest.mark.parametrize("name", ["in.gpkg", "in.shp"])
def test_a_layer_gains_its_fields_in_place_when_asked(cli, name):
    plots().to_file(name)
    before = gpd.read_file(name)
    assert "already exists" in cli.error(*copying(name, name))
    cli.json(*copying(name, name, "--overwrite"))
    after = gpd.read_file(name)
    assert "fitted" in after and after[before.columns].equals(before)


@posix
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_nor_under_another_name(cli, link):
    link(class_map(), "alias.tif")
    assert "the input map.tif" in cli.error(*filling("map.tif", "alias.tif", "--overwrite"))


@posix
def test_a_link_is_written_through(cli):
    Path("store").mkdir()
    Path("out.tif").symlink_to("store/real.tif")
    cli.json(*filling(class_map(), "out.tif"))
    assert Path("out.tif").is_symlink() and gis_mrf.read_raster("store/real.tif").values.all()


def test_two_outputs_need_two_names(cli):
    for more in (("--entropy", "OUT.tif"), ("--report", "out.tif.aux.xml")):
        assert "its own name" in cli.error(*filling(class_map(), "out.tif", *more))


def test_a_shapefile_takes_the_case_of_its_ending(cli):
    plots().to_file("in.gpkg")
    for _ in range(2):
        cli.json(*copying("in.gpkg", "OUT.SHP", "--overwrite"))
    assert all(Path(name).exists() for name in ("OUT.SHP", "OUT.DBF", "OUT.PRJ"))
    assert read_layer("OUT.SHP").crs == 32632
    assert "must end in .shp or .SHP" in cli.error(*copying("in.gpkg", "other.Shp"))


def test_an_unwritable_output_is_found_before_the_input_is_read(cli, monkeypatch):
    assert "Cannot write" in cli.error(*filling("absent.tif", "a" * 300 + ".tif"))
    Path("kept.tif").write_text("kept")
    Path("kept.tif").chmod(0o444)
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path).stat().st_mode & stat.S_IWUSR)
    assert "read-only" in cli.error(*filling("absent.tif", "kept.tif", "--overwrite"))
    with failing(0, PermissionError(errno.EACCES, "Permission denied")):
        assert "Permission denied" in cli.error(*filling("absent.tif", "out.tif"))


@posix
@pytest.mark.parametrize("name", OUTPUTS)
def test_outputs_get_the_mode_of_a_new_file(name):
    previous = os.umask(0o007)
    try:
        write(name, 1)
    finally:
        os.umask(previous)
    assert {path.stat().st_mode & 0o777 for path in Path().iterdir()} <= {0o660, 0o640}


def test_the_hidden_folder_is_not_private(monkeypatch):
    """On Windows, its files would stay private when they are moved out of it."""
    modes, real = [], os.mkdir
    monkeypatch.setattr(
        os, "mkdir", lambda path, mode=0o777: modes.append(mode) or real(path, mode)
    )
    write("out.tif", 1)
    assert set(modes) == {0o777}
