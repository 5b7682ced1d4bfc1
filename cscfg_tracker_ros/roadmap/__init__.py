"""The directed graph of roads, its blocks and turn ratios, geodesy, and the map readers."""
