"""Filling and cleaning class maps, and measuring how well it went."""
