"""What a method is given: known sites and gaps, with their covariates and zones.

Start with `domain`. A `gappy_map` or a `survey` checks the user's data and makes domains of it.
`neighbours` finds known sites, and `holdouts` hides some, to learn from and to validate on.
`representation` asks whether survey points stand for the map.
"""
