"""The models that lead from regional figures to the values of units.

Start at `problem`, which says what a model gets and gives. `chow_lin` is additive and `log_linear`
multiplicative; both are fitted by `least_squares`. `averaging` combines several.
"""
