"""Gibbs site updates beside bayesImageS's; AMLE in the published setting; MPLE's memory."""

import numpy as np
import pandas as pd

import gis_mrf
from benchmarks.harness import once, peak_gigabytes, real_data, run_r, timed, verdict
from gis_mrf.fields.samplers.replicating import Schedule, replicator_of

SIDE = 4000


def peer_rate(classes: int, rows: int, columns: int, sweeps: int) -> float | None:
    return run_r(
        "bayesImageS",
        f"""mask <- matrix(1, {rows}, {columns})
        links <- getNeighbors(mask, c(2, 2, 0, 0)); blocks <- getBlocks(mask, 2)
        system.time(mcmcPottsNoData(0.7, {classes}, links, blocks, {sweeps}))[["elapsed"]] /
          {rows * columns * sweeps}""",
    )


def compare(task: str, ours: float, theirs: float | None, target: float) -> None:
    print(f"{task}: {ours * 1e9:.2f} ns an update")
    if theirs:
        verdict(
            f"  times bayesImageS's rate ({theirs * 1e9:.0f} ns)", theirs / ours, at_least=target
        )


def large_mple() -> None:
    ising = gis_mrf.MarkovField(gis_mrf.Autologistic(), {"interaction": 0.35})
    tile = ising.simulate((1000, 1000), sweeps=100, rng=0).values.values
    seconds, _ = timed(lambda: gis_mrf.Autologistic().fit(np.tile(tile, (5, 5))), 1)
    print(f"MPLE on 5,000 x 5,000 cells: {seconds:.1f} s")


def main() -> None:
    plots = pd.read_csv(real_data("lattices/wiebe_wheat.tsv"), sep="\t")
    wheat = (
        plots.pivot(index="row", columns="col", values="yield").to_numpy() > plots["yield"].mean()
    )
    observed = gis_mrf.Autologistic(intercept=False).fit(wheat)._observed
    rng = np.random.default_rng(0)
    thetas = rng.uniform(0.3, 0.45, (25_000, 1))
    replicator, reduce = replicator_of(observed, rng), observed.law.statistics(thetas[0])
    seconds, _ = timed(lambda: replicator.run(thetas, Schedule(500), reduce), 1)
    print(f"25,000 simulations of 125 x 12 cells and 500 sweeps, with statistics: {seconds:.1f} s")
    compare(
        "Independent replicas", seconds / (25_000 * 1500 * 500), peer_rate(2, 125, 12, 20_000), 200
    )
    for classes, target in ((2, 100), (5, 30)):
        field = gis_mrf.MarkovField(gis_mrf.Potts(), {"interaction": 0.7}, classes=range(classes))
        field.simulate((300, 300), sweeps=2)
        seconds = once(field.simulate, (SIDE, SIDE), sampler="gibbs", rng=0)[0]
        task = f"{SIDE:,} x {SIDE:,} cells, {classes} classes, set-up and trace included"
        compare(task, seconds / (SIDE**2 * 500), peer_rate(classes, 1000, 1000, 20), target)
    verdict("MPLE's peak memory, GB", peak_gigabytes(large_mple), at_most=1)


if __name__ == "__main__":
    main()
