"""Rasters in and out of files, with their legends.

Start at `reading` or `writing`. `overrides` holds what a GIS says of a raster and its file does not.
"""
