"""From the many returns of a fine radar to one detection for each vehicle."""
