"""The default method: a conditional random field whose potentials are learned from the map itself.

Start with `ensemble`, which trains a `network` for each fold on hidden sites. A network scores a
site's few candidate classes by their `features`, of which each of the other modules computes a group.
"""
