# The vehicle that had been reported as `previous` since the time `since` is `track` from now on.

uint64 track
uint64 previous
builtin_interfaces/Time since
geometry_msgs/Point position  # Where it is now [m].
