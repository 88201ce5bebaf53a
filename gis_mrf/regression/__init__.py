"""Tests for spatial dependence, and spatial regressions."""
