"""From the messages of a radar driver and an autopilot to scans, live and in bags."""
