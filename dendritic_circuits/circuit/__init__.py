"""The frozen description of a circuit, and what follows from it without simulation."""
