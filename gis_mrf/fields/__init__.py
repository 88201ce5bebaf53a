"""Markov random fields: models, samplers and estimators."""
