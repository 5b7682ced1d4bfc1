# What the operator has said of one vehicle. It follows the vehicle when ids change places.

string FRIENDLY="friendly"  # Its alerts are dismissed as they arise, while who is who is not in doubt.
string INTEREST="interest"

uint64 id                   # From 1. It stays when `track` changes.
string name
string kind                 # FRIENDLY, INTEREST, or empty.
bool followed               # Its predicted position is published.

uint64 track
float64 certainty           # The probability that `track` still is that vehicle.
uint64[] others             # Tracks that may be it instead.
bool ended                  # It is no longer tracked.
