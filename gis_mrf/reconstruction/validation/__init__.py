"""How well a method does on known sites that were hidden from it.

Start with `scoring`, which ranks the methods by their `agreement` in a `trial` and fits the winner's
`calibration`.
"""
