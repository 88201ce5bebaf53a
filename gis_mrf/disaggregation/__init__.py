"""Splitting regional figures over smaller units, and comparing two rankings of such units.

Start at `splitting`, which holds `disaggregate`. It joins the units to their `regions`; `solving` then
chooses, fits and averages the `models`. `finishing` keeps their estimates within `bounds`, recognises
`counts`, adds `intervals` and warns of `evident` limits; the estimates come back as in `results`.
`rank_robustness` stands alone; a split uses it only to compare its estimates with true values.
"""
