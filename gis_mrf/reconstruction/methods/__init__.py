"""The ways to predict classes.

Start with `method`: a `Method` learns a predictor, which gives a domain's `Posterior`. `catalogue` lists
them by name. The default is in `learned`, the baseline is `nearest`, and the others are published
methods. `realisations` draws random maps for any of them.
"""
