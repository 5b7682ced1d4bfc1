"""Which detection came from which track."""
