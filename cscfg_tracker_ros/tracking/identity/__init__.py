"""Who is who. Tracks are cut into segments wherever that is in doubt, and a vehicle is a path through their graph."""
