"""The base level's front end: it checks the radar's data, learns how the radar is installed, and corrects each scan.

Places and velocities on the ground are complex numbers in this package, east + i north.
"""
