"""Rasters, layers and tables, in and out of files."""
