"""The statistics of spiking populations, measured alike for a model and for an animal."""
