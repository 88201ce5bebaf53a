"""The solvers that several methods share.

Start at `spatial_filter`, which uses `sparse_lu` for I - ρW.
"""
