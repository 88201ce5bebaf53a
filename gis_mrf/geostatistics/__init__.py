"""How classes and values vary with distance, and kriging.

`transiograms` is for classes, `variograms` for measurements, and `kriging` predicts those. `cumulants`
measures patterns that two points cannot show. `lags`, `anisotropy` and `searching` serve them all.
Each folder says where to start.
"""
