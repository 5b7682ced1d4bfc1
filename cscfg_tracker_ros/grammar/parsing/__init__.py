"""The parser, which knows nothing of roads: the paper's Algorithm 2."""
