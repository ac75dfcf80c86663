"""Measures from weights, moments, points."""
