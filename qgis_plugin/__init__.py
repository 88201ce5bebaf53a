"""The QGIS plugin, in `gis_mrf_qgis`, and the scripts that describe and build it."""
