"""Markov random field statistics for people who work in QGIS and geopandas.

The names in `__all__` are the public interface; the modules behind them are not. They are listed
in `__init__.pyi` and load on first use, so importing the package is instant.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
