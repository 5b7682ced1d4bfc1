"""Traffic that we did not model: SUMO routes and drives it, with its own lanes, queues, lights and braking."""
