"""The georeferenced grid, and what is done to one of any size.

Start at `raster`. `lazy` and `windows` go through a large one by tiles.
"""
