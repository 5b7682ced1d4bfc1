"""The identity graph as arrays: its cues, its solver and its stored form. Flight and hindsight share them."""
