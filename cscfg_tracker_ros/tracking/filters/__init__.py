"""The belief about one vehicle's state, and the two filters that keep it."""
