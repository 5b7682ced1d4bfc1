"""One reader for each map format. Each gives a `Survey`, which `streets` turns into vertices and roads."""
