"""Scans, the measurement model, and a radar driver's returns."""
