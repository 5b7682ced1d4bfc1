"""Scans, the phase centre, the measurement model and sensor frames."""
