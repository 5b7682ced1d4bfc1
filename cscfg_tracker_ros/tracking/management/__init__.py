"""Tracks, their route hypotheses, and their life from birth to end."""
