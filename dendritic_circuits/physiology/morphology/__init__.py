"""Reconstructed neurons: reading them, their passive cable, and smaller cells that match."""
