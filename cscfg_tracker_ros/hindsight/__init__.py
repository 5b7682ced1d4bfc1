"""Uses all of a recording for every moment of it: the whole identity graph, smoothed states, and routes parsed anew."""
