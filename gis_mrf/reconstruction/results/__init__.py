"""What `reconstruct`, `interpolate` and `denoise` return.

Start with `estimates`, which all three share, and `predictions`, which adds realisations, `areas` and
a `report`. Their rasters are computed on demand by `maps`.
"""
