"""The public functions. Each puts the packages below it together for one command."""
