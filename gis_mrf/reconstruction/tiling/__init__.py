"""Filling a map that is too large to hold at once.

The `overview` sums it up by blocks, a `mosaic` of panels is what one model learns from, and `tiles`
applies that model. `filling._fit_large` and `filling.fill` call them in this order.
"""
