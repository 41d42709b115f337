"""Judging what was learned: scores, the weights' fixed point, chance levels and ambiguity."""
