"""From images to classes.

Start at `quantizing`, which reduces an image to a few colours with `clara` and its `medoids`.
`declouding` goes on from there: `grouping` tells which colours are cloud and which belong together, and
the gaps are filled as in `reconstruct`. `display` turns band values into screen colours.
"""
