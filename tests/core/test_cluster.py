"""A real Dask scheduler and two worker processes, on loopback."""

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import gis_mrf
from gis_mrf import read_raster, write_raster
from tests.synthetic import UTM, gap_pattern, patches, with_gaps

SHAPE = (520, 1100)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_workers_give_the_local_results_even_if_one_is_killed(client, small_tiles, cli):
    write_raster(
        "map.tif", with_gaps(patches(SHAPE, smoothness=5), gap_pattern("stripes", SHAPE), **UTM)
    )
    local = gis_mrf.reconstruct(read_raster("map.tif"), method="learned")
    expected = local.probabilities.values

    address = client.scheduler.address
    cli.json(
        "reconstruct",
        "map.tif",
        "out.tif",
        "--method",
        "learned",
        "--probabilities",
        "p.tif",
        "--scheduler",
        address,
    )
    assert tasks_done(client) > 20
    np.testing.assert_array_equal(read_raster("p.tif").values, expected)
    np.testing.assert_array_equal(read_raster("out.tif").values, local.classes.values)

    victims = [psutil.Process(min(client.run(lambda: psutil.Process().pid).values()))]

    def kill_one(label, fraction):
        if fraction > 0.2 and victims:
            victims.pop().kill()

    with gis_mrf.resources(scheduler=client), gis_mrf.progress(kill_one):
        entropy = local.entropy.values
    assert not victims
    np.testing.assert_allclose(
        entropy, -np.sum(expected * np.log(expected + 1e-30), 0) / np.log(3), atol=1e-5
    )

    # The same workers serve the other jobs, which spares starting them again.
    client.wait_for_workers(2, timeout=60)
    field = (
        gis_mrf.MarkovField(gis_mrf.Autologistic(), {"interaction": 0.2})
        .simulate((10, 10), rng=0)
        .values
    )
    normal = (
        gis_mrf.MarkovField(gis_mrf.AutoNormal(), {"interaction": 0.15})
        .simulate((6, 6), rng=0)
        .values
    )
    jobs = [
        lambda: gis_mrf.Autologistic().fit(field, method="amle", sample=30, sweeps=10).parameters,
        lambda: gis_mrf.AutoNormal().fit(normal, method="amle", sample=30).parameters,
        lambda: gis_mrf.transiogram(read_raster("map.tif")).empirical[0].counts.tolist(),
        lambda: (
            gis_mrf.Autologistic().fit(np.random.default_rng(0).random((520, 520)) < 0.4).parameters
        ),
    ]
    for job in jobs:
        before = tasks_done(client)
        with gis_mrf.resources(scheduler=client):
            remote = job()
        assert tasks_done(client) > before
        assert remote == job()


def test_an_address_where_nothing_listens_is_reported(cli, samples, monkeypatch):
    import socket

    monkeypatch.setattr("gis_mrf.core.runtime.resources._CONNECTING", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        message = cli.error("transiogram", samples / "olinda_classes.tif", "--scheduler", address)
    assert f"No Dask scheduler answers at '{address}'" in message
