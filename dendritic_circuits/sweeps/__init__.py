"""Grids of parameters and seeds."""
