# Two tracks may have changed vehicles at an encounter.

uint64 track
uint64 other
builtin_interfaces/Time time
geometry_msgs/Point position  # [m]
float64 probability           # That the ids, as they are now reported, are on each other's vehicles.
