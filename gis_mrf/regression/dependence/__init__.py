"""Testing a map for spatial dependence. Start with `testing.autocorrelation`.

`subjects` gives a layer and a raster the same face, and `operators` does so for their weights. The
statistics are `overall` or `local`, and `results` holds them.
"""
