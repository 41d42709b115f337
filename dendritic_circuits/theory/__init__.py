"""The mathematics: NumPy and SciPy only, and no model files."""
