"""The page that shows a result folder, and its export as GeoJSON."""
