"""CSV as people save it: its header, its cells, and the clock behind its times."""
