"""Markov and Gaussian random fields. Start with `models.base.Model.fit`, or `markov_field`.

Each layer imports only from those below it:

    models        Autologistic, Potts and the rest; `fit` returns a MarkovField
    markov_field  a model with its parameters; it gives a `simulation` or a `fit_check`
    estimators    parameters from data
    samplers      states from parameters
    laws          a model on particular sites: its probabilities and statistics
    lattice       the sites, with their links, covariates and states

`gaussian_field` needs no law and no chain. `pseudo_likelihood` is shared with ICM.
"""
