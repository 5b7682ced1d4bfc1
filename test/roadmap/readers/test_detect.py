"""The XML graphs, and what holds for files of every format."""

import random
import re

import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError, SettingError

GRAPHML = """<?xml version='1.0' encoding='utf-8'?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="a" attr.name="x"/><key id="b" attr.name="y"/><key id="c" attr.name="geometry"/><key id="d" attr.name="name"/>
<key id="e" attr.name="crs"/><key id="f" attr.name="simplified"/>
<graph edgedefault="directed">
<node id="7"><data key="a">15.0</data><data key="b">0.0</data></node>
<node id="8"><data key="a">15.002</data><data key="b">0.0</data></node>
<edge source="7" target="8"><data key="d">["O'Hara St", 'Elm St']</data>
<data key="c">LINESTRING (15.0 0.0, 15.001 0.001, 15.002 0.0)</data></edge>
<edge source="8" target="7"/>
<data key="e">epsg:4326</data><data key="f">True</data>
</graph></graphml>"""

SUMO = """<?xml version="1.0"?><!-- made from <osm> data --><net>
<location netOffset="-500000,0" projParameter="+proj=utm +zone=33 +ellps=WGS84"/>
<edge id=":b_0" function="internal"><lane speed="5"/></edge>
<edge id="ab" from="a" to="b" name="Elm St" shape="100,0 150,50 200,0"><lane speed="13.89"/></edge>
<edge id="ba" from="b" to="a"><lane speed="2" allow="pedestrian"/></edge>
<junction id="a" x="100" y="0"/><junction id="b" x="200" y="0"/></net>"""

OSM = """<osm version="0.6"><node id="1" lat="0" lon="15"/><node id="2" lat="0.001" lon="15"/>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way></osm>"""

GEOJSON = """{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"oneway": "yes"},
"geometry": {"type": "MultiLineString", "coordinates": [[[15, 0], [15.001, 0]]]}}]}"""

PARAMETERS = """map:
  vertex_positions: [0, 0, 100, 0]
  roads: ['1 - 2 via=50,5 name="Elm St"']
  turns: ['1 2 1 0.5']
  zones: {depot: [0, 0, 9, 0, 0, 9]}
"""


@pytest.fixture
def read(load, tmp_path):
    def read(text, encoding="utf-8", **values):
        (tmp_path / "map").write_text(text, encoding=encoding)
        return load(tmp_path / "map", **values)

    return read


def test_graphml(read, labels):
    roadmap = read(GRAPHML, origin=[0, 15])
    assert (labels(roadmap), roadmap.roads[0].name) == (["7>8", "8>7"], "O'Hara St")
    np.testing.assert_allclose(roadmap.line(0), [[0, 0], [111.32, 110.57], [222.64, 0]], atol=0.011)
    assert len(read(GRAPHML.replace('"directed"', '"undirected"'))) == 4


def test_a_sumo_net_keeps_its_metres_unless_there_is_an_origin(read, labels):
    roadmap = read(SUMO)
    assert (labels(roadmap), roadmap.line(0).tolist()) == (["a>b"], [[100, 0], [150, 50], [200, 0]])
    assert (roadmap.roads[0].name, roadmap.roads[0].tags["maxspeed"]) == ("Elm St", "50")
    np.testing.assert_allclose(read(SUMO, origin=[0, 15]).line(0), roadmap.line(0) / 0.9996, atol=0.011)


@pytest.mark.parametrize("text", [GRAPHML, SUMO, GEOJSON, PARAMETERS], ids=["graphml", "sumo", "geojson", "parameters"])
def test_files_saved_on_windows(read, text):
    for encoding in ("utf-8-sig", "utf-16"):
        assert read(text.replace("\n", "\r\n"), encoding).roads == read(text).roads


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("time,range\n1,2\n", "not a map in a known format"),
        ("<html>Not found</html>", "not a map in a known format"),
        ('{"rows": []}', "not GeoJSON"),
        ('{"type": null}', "None is not a type of GeoJSON"),
        ("SQLite format 3\0", "GeoPackage.*ogr2ogr"),
        (GEOJSON.replace("MultiLineString", "Line"), "'Line' is not a type of GeoJSON"),
        (GEOJSON.replace("15.001", "null"), "not a finite number"),
        (GEOJSON[:120], "line 2: not valid JSON"),
        ('{"type":' + "[" * 100_000, "nested too deeply"),
        (SUMO[:300], "malformed"),
        ("map:\n  source: map\n", "sets no map.roads"),
    ],
    ids=range(12),
)
def test_the_cause_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_missing_file_and_a_folder_are_named(load, tmp_path):
    for path in (tmp_path / "absent.osm", tmp_path):
        with pytest.raises(InputError, match="cannot read the map"):
            load(path)


@pytest.mark.parametrize("text", [GRAPHML, SUMO, OSM, GEOJSON, PARAMETERS], ids=range(5))
def test_a_damaged_file_loads_sound_or_is_refused(read, text):
    generator, words = random.Random(1), re.findall(r"[\w.]+|\W", text)
    replacements = ["", "nan", "1e999", "-1", "null", "[]", "{}", '"', "9" * 30, "é", *words]
    refused = 0
    for _ in range(80):
        damaged = list(words)
        damaged[generator.choice([n for n, word in enumerate(words) if word[0].isalnum()])] = generator.choice(
            replacements
        )
        try:
            roadmap = read("".join(damaged), origin=[0, 15])
        except (InputError, SettingError):
            refused += 1
        else:
            assert len(roadmap) and np.isfinite(roadmap.lengths).all() and np.isfinite(roadmap.next_ratios).all()
    assert 0 < refused < 80
