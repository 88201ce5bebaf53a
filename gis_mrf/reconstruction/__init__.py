"""Filling and cleaning class maps, and measuring how well it went.

Start with `filling`, where the default fill reads from top to bottom. `interpolating`, `denoising`
and `comparing` hold the other public functions. They build on these, each of which imports only
from those before it:

- `domains`: known sites and gaps as the methods see them, and how sites are hidden;
- `methods`: the ways to predict;
- `validation`: scoring methods on hidden sites, and calibrating them;
- `results`: maps, realisations, areas and reports;
- `tiling`: large maps.
"""
