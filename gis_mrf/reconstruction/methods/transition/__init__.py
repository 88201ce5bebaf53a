"""Methods that combine transition probabilities from near sites: `mcs`, `mcrf` and `bme`.

Start with `transitions`, which fits and tabulates the model for all of them.
"""
