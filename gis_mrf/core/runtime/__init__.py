"""How work is run: errors, progress and cancelling, compiled kernels on threads, and tasks on Dask.

Start at `parallel` for a kernel, and at `tasks` for tiles, which hires one of the `crews` within what
`resources` allows. `errors`, `progress` and `resources` load no heavy library.
"""
