"""Helpers that know nothing of circuits: errors, files, processes, text and limits."""
