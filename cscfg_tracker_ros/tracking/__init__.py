"""The base level: filters, route hypotheses, association and the life of a track."""
