"""Methods that solve small Gaussian systems: `indicator_kriging`, `glmm` and `plurigaussian`.

The last two rest on the fields in `latent`, and `contact_rules` cuts such fields into classes.
"""
