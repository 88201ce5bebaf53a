"""How far measurements differ, by their distance.

Start at `measuring`, which holds `variogram`. It sums `semivariances` over pairs of points, and
`fitting` finds the closest of the `models`.
"""
