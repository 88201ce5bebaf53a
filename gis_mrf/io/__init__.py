"""Rasters, layers and tables, in and out of files.

Tools call the names in `__init__.pyi`, whose modules load at their first use. Start at `rasters` or
`layers` to read, and at `publishing` for how a job's files appear all together or not at all.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
