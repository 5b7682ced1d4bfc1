# Every alert and mark of the flight. It is published transient-local, whenever any of it changes.

std_msgs/Header header         # The stamp of the newest scan, and the map frame.
uint64 version                 # Greater in each later message, also after a restart.
uint64 flight                  # A random number that outlasts restarts. The ids of alerts and marks hold within it.
builtin_interfaces/Time began  # The flight's first scan.
uint64 run                     # The run of the base tracker in which the tracks that have not ended live.

AlertRecord[] alerts           # Oldest first.
Mark[] marks

string rules                   # The rules and zones in force, as JSON.
