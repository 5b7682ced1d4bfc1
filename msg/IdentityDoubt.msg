# The vehicle that `track` held at an encounter may now be on `other` instead.

uint64 track
uint64 other
builtin_interfaces/Time time  # Of the encounter.
geometry_msgs/Point position  # Of the encounter [m].
float64 probability
