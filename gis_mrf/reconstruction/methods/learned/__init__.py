"""A random field whose potentials are learned from the map itself."""
