"""Fits the weights of the cues to who is who, on simulated traffic. tools/fit_identity.py runs it."""
