"""Draw the README's picture from the sample map."""

from pathlib import Path

import gis_mrf

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    gappy = gis_mrf.read_raster(ROOT / "sample_data/olinda_classes_gaps.tif")
    figure = gis_mrf.reconstruct(gappy).plot()
    for panel, title in zip(figure.axes, ("Before", "After", "Uncertainty"), strict=False):
        panel.set_title(title)
    figure.savefig(ROOT / "docs/pictures/before_after.png", dpi=80)
