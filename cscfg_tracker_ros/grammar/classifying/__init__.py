"""Classifying tracks: posteriors, predictions of the next road, alerts and their explanations."""
