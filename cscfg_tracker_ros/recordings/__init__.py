"""Readers of recordings, and the writers of simulated ones."""
