"""The solvers that several methods share.

`dense` is for small systems inside kernels. Start at `spatial_filter`, which uses `sparse_lu` for I - ρW.
"""
