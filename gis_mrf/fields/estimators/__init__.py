"""Estimating a law's parameters. Start with `methods.estimate`.

"mple" is in `pseudo`, and for the auto-normal model in `least_squares`; both can go through a large
raster in `parts`, and get their errors in `standard_errors`. "exact" is in `exact`, "mle" in
`monte_carlo`, and "amle" in `amle`.
"""
