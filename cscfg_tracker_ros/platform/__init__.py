"""The aircraft that carries the radar: its position, attitude and velocity, and the mount."""
