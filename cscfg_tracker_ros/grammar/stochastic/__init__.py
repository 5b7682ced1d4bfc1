"""Weighted classes: the parser of the paper's Algorithm 2, and the posterior of each class given a route."""
