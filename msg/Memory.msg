# What a node needs back after a restart. The other nodes keep a copy of the newest one.

uint64 version  # Greater in each later message, also after a restart. 0 when nothing is kept.
string life     # A random name of the process that wrote it.
uint8[] data    # Packed. Its form is not an interface.
