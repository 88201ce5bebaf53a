"""How far measurements differ, by their distance.

Start at `measuring`, which holds `variogram`. It sums `semivariances` over pairs of points, and
`fitting` finds the closest of the `models`, or the one with the most `likelihood`, which kriges each point
from those `nearby`. `coregionalising` extends a model to several fields.
"""
