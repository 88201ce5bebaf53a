"""Layers in and out of files: vector formats, and tables with or without coordinates.

Start at `reading` or `writing`. The other modules each know a format or a kind of layer.
"""
