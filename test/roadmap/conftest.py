import json

import pytest

from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings


@pytest.fixture
def load():
    """Load a map from a source and other `map` settings, checked as a user's would be."""
    return lambda source="", **values: load_roadmap(
        Settings().with_values({"map": {"source": str(source), **values}}).map
    )


@pytest.fixture
def labels():
    return lambda roadmap: sorted(map(roadmap.label, range(len(roadmap))))


@pytest.fixture
def geojson(tmp_path):
    """Write features, each given as (type, coordinates, properties)."""

    def write(*features, crs=None):
        content = {"type": "FeatureCollection", "crs": crs and {"type": "name", "properties": {"name": crs}}}
        content["features"] = [
            {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
            for kind, coordinates, properties in features
        ]
        path = tmp_path / "features.geojson"
        path.write_text(json.dumps(content))
        return path

    return write
