"""Reading, preparing and ordering data, and the demo data sets."""
