"""Figures and HTML reports, drawn from plain arrays and rasters."""
