"""Spatial regressions, and in `dependence` the tests of a map. Start with `regressing.regress`.

It sets up a `problem`, tests the OLS residuals (`diagnostics`), may pick a model (`choosing`), fits by
`likelihood` or `moments`, and adds the covariates' `effects` to the `results`.
"""
