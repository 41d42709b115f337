"""What was learned, beside its controls: ordered components, chance levels and ambiguity."""
