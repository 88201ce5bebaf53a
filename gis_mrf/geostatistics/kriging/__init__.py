"""Predicting measurements between points.

Start at `predicting`, which holds `krige`. It cleans the `inputs`, fits one of the `kinds` of kriging,
each of which sets up linear `systems`, checks it by `validating`, and returns what is in `results`.
"""
