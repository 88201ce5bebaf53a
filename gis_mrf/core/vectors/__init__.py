"""Users' layers and tables as the methods need them: columns, keys, points, targets and covariates.

Start at `columns`.
"""
