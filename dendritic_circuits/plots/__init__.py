"""Figures. They are made without pyplot, so the user's Matplotlib state is untouched."""
