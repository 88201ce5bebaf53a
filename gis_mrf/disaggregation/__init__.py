"""Splitting regional figures over smaller units, and comparing rankings of units."""
