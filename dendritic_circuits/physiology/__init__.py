"""Measured timescales, virtual experiments, and fits to recordings."""
