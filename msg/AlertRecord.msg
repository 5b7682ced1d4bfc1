# An alert, and what has become of it. It is raised once, and keeps its id for the whole flight.

string NEW="new"
string ACKNOWLEDGED="acknowledged"
string DISMISSED="dismissed"     # By the operator, or because the vehicle is marked as friendly.
string RETRACTED="retracted"     # By the meta tracker, since its reason has gone.

uint64 id                        # From 1.
string state
string note
builtin_interfaces/Time changed  # When the state or the note last changed, in the time of the scans.

Alert alert                      # As it was raised.

# Where its vehicles are now. These follow the vehicles when ids change places.
uint64[] tracks
float64 certainty                # The probability that `tracks` still are those vehicles.
uint64[] others                  # Tracks that may be them instead.
bool ended                       # They are no longer tracked.
