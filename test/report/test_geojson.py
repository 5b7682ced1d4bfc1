import json

import numpy as np
import pytest
import shapely

from cscfg_tracker_ros.report.geojson import as_geojson
from cscfg_tracker_ros.results.reader import read_results


def test_tracks_alerts_and_blocks_are_longitude_first(make_result, hostile):
    collection = json.loads(as_geojson(read_results(make_result())))
    track, _, pair, alert, block = collection["features"]
    assert "crs" not in collection
    np.testing.assert_allclose(track["geometry"]["coordinates"][-1], [15 + 93 / 111_319.5, 4 / 110_574.3], atol=1e-7)
    assert {"kind": "track", "track": 1, "class": "patrol", "p_patrol": 0.95}.items() <= track["properties"].items()
    assert (pair["properties"]["track"], pair["properties"]["other_track"]) == (1, 2)
    assert hostile in alert["properties"]["explanation"]
    assert shapely.geometry.shape(block["geometry"]).exterior.is_ccw


def test_with_no_origin_the_file_says_that_it_is_in_metres(make_result):
    collection = json.loads(as_geojson(read_results(make_result(origin=None))))
    assert "metre" in collection["crs"]["properties"]["name"]
    assert shapely.geometry.shape(collection["features"][-1]["geometry"]).area == pytest.approx(100 * 100)
