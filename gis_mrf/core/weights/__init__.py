"""Which units of a layer are neighbours, and with what weight.

Start at `neighbourhoods`; `rules` builds the matrix of each kind.
"""
