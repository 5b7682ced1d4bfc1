"""The meta level at work: from tracklets to posteriors, predictions of the next road, events and alerts."""
