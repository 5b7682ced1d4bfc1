"""Position fixes, from CSV and GPX."""
