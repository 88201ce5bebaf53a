"""The chance of each class at a distance from each other class.

Start at `measuring`, which holds `transiogram`. It counts `pairs` of sites, and `fitting` finds the
closest of the `models`. The methods that fill gaps by transitions use the last three.
"""
