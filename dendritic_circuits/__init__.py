"""Circuits of multi-compartment neurons that learn with local rules."""
