"""One reader for each map format. Each gives a `MapContent`, which `streets` turns into vertices and roads."""
