"""Figures and HTML reports, drawn from plain arrays and rasters.

A result lists its report as `sections`, and `html` makes the page. The other modules draw figures.
They load matplotlib, so reach them as `reporting.maps`, which loads each at its first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
