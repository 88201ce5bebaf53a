"""The colours of classes, alike in reports and in files."""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.raster import Raster

_TABLEAU = (
    "1f77b4 ff7f0e 2ca02c d62728 9467bd 8c564b e377c2 7f7f7f bcbd22 17becf "
    "aec7e8 ffbb78 98df8a ff9896 c5b0d5 c49c94 f7b6d2 c7c7c7 dbdb8d 9edae5 "
    "393b79 5254a3 6b6ecf 9c9ede 637939 8ca252 b5cf6b cedb9c 8c6d31 bd9e39 "
    "e7ba52 e7cb94 843c39 ad494a d6616b e7969c 7b4173 a55194 ce6dbd de9ed6 "
)
#: Red, green and blue of matplotlib's tab20, dark ones first, and of its tab20b.
_DISTINCT = np.frombuffer(bytes.fromhex(_TABLEAU), np.uint8).reshape(-1, 3)


def distinct_colours(count: int) -> Array:
    """Red, green and blue from 0 to 255. They repeat after forty."""
    return _DISTINCT[np.arange(count) % len(_DISTINCT)]


def class_colours(raster: Raster, codes: Array) -> Array:
    """Red, green and blue from 0 to 255 for each code: the raster's own, or distinct ones."""
    pairs = zip(codes.tolist(), distinct_colours(len(codes)), strict=True)
    return np.array([raster.colours.get(code, other)[:3] for code, other in pairs], np.uint8)
