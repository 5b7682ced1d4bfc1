"""Simulated vehicles, aircraft and radar returns."""
