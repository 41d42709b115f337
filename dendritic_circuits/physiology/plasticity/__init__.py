"""Plasticity experiments on one cell of a model, beside the measurements."""
