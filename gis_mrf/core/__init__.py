"""What every other part builds on. It imports no other part.

`runtime` has errors, progress and threads; `rasters` and `vectors` the two kinds of data; `weights` the
neighbourhoods of units; `linalg` the solvers. Start at `rasters.raster`.
"""
