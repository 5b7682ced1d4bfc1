"""Tools for the authors of rules: checking, sampling and fitting."""
