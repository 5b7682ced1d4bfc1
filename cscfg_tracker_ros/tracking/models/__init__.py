"""What the tracker assumes of roads, drivers, traffic and the radar."""
