"""How classes and values vary with distance."""
