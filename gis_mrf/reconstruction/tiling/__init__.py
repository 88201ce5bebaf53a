"""Filling a map that is too large to hold at once.

The `overview` sums it up by blocks, a `mosaic` of panels is what one model learns from, and `tiles`
applies that model. `spot_checks` say what accuracy to expect. `filling._fit_large` calls them in this order.
"""
