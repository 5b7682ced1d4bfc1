"""The alert records and the marks, which follow vehicles, and what the operator does to them."""
