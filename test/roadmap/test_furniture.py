import math

import numpy as np
import pytest

from cscfg_tracker_ros.roadmap.graph import Control
from cscfg_tracker_ros.roadmap.parameters import map_values, write_parameters

NONE, SIGN, LIGHTS = Control
DEGREE = 111_319.49
"""Metres in a degree of longitude on the equator."""


@pytest.fixture
def street(load, tmp_path):
    """A street through nodes that lie at x = their id in metres, from 1 to 300, where a side street meets it."""

    def build(ways, nodes=()):
        def tags(text):
            return "".join('<tag k="{}" v="{}"/>'.format(*tag.split("=")) for tag in text.split(",") if tag)

        ways = {**ways, (300, 400): "", (300, 999): "highway=residential"}
        text = '<osm version="0.6">'
        for node in sorted({node for way in ways for node in way}):
            x, y = (300, 100) if node == 999 else (node, 0)
            text += f'<node id="{node}" lon="{x / DEGREE:.7f}" lat="{y / DEGREE:.7f}">'
            text += tags(dict(nodes).get(node, "")) + "</node>"
        for number, (way, said) in enumerate(ways.items(), start=1):
            refs = "".join(f'<nd ref="{node}"/>' for node in way)
            text += f'<way id="{number}">{refs}{tags(said if "highway" in said else f"highway=primary,{said}")}</way>'
        (tmp_path / "street.osm").write_text(text + "</osm>")
        return load(tmp_path / "street.osm", origin=[0, 0])

    return build


def by_label(roadmap, fact):
    return {roadmap.label(road): getattr(roadmap, fact)(road) for road in range(len(roadmap))}


def controlled(roadmap):
    return {label: control for label, control in by_label(roadmap, "control").items() if control}


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [
        ({300: "highway=traffic_signals"}, dict.fromkeys(["1>300", "400>300", "999>300"], LIGHTS)),
        ({300: "highway=stop"}, dict.fromkeys(["1>300", "400>300", "999>300"], SIGN)),
        ({300: "highway=give_way"}, {"999>300": SIGN}),
        ({300: "highway=stop,stop=minor"}, {"999>300": SIGN}),
        ({290: "highway=stop"}, {"1>300": SIGN}),
        ({10: "highway=give_way"}, {"300>1": SIGN}),
        ({290: "highway=traffic_signals,traffic_signals:direction=backward"}, {"1>300": LIGHTS}),
        ({290: "highway=stop,direction=forward"}, {}),
        ({150: "highway=traffic_signals"}, {}),
        ({290: "highway=crossing"}, {}),
    ],
)
def test_a_post_holds_for_the_roads_that_it_faces(street, nodes, expected):
    assert controlled(street({(1, 10, 150): "", (300, 290, 150): ""}, nodes)) == expected


def test_lanes_and_speed_follow_the_direction_through_a_merge(street):
    roadmap = street({(1, 10): "", (300, 10): "lanes=3,lanes:forward=2,maxspeed=30 mph,maxspeed:backward=36"})
    lanes, speeds = by_label(roadmap, "lane_count"), by_label(roadmap, "speed_limit")
    assert (lanes["300>1"], lanes["1>300"], lanes["300>400"]) == (2, 1, 0)
    assert (speeds["300>1"], speeds["1>300"]) == pytest.approx((13.4112, 10))
    assert math.isnan(speeds["300>400"])


@pytest.mark.parametrize(
    ("road", "lanes", "speed"),
    [
        ("1 - 2 lanes=4 maxspeed=72", 2, 20),
        ("1 > 2 lanes=2;3 maxspeed=DE:zone:36", 2, 10),
        ("1 - 2 lanes=1 maxspeed=none", 1, math.nan),
        ("1 - 2 lanes=5 lanes:both_ways=1 maxspeed=0", 2, math.nan),
        ('1 - 2 lanes=many maxspeed="18 km/h"', 0, 5),
    ],
)
def test_tags_as_they_are_written(load, road, lanes, speed):
    roadmap = load(vertex_positions=[0, 0, 100, 0], roads=[road])
    assert (roadmap.lane_count(0), roadmap.speed_limit(0)) == pytest.approx((lanes, speed), nan_ok=True)


def test_parts_of_a_road_are_found_and_survive_saving(street, load, tmp_path):
    ways = {(1, 51): "tunnel=no", (201, 51): "tunnel=yes", (201, 211): "covered=yes", (211, 300): "bridge=viaduct"}
    original = street(ways, {300: "highway=give_way", 1: "highway=traffic_signals"})
    write_parameters(tmp_path / "map.yaml", map_values(original))
    for roadmap in original, load(tmp_path / "map.yaml"), load(**map_values(original)):
        tunnels, bridges = by_label(roadmap, "tunnels"), by_label(roadmap, "bridges")
        found = tunnels["1>300"], tunnels["300>1"], bridges["1>300"], bridges["300>1"]
        np.testing.assert_allclose(found, [[(50, 210)], [(89, 249)], [(210, 299)], [(0, 89)]], atol=0.05)
        assert tunnels["300>400"] == bridges["300>400"] == ()
        assert controlled(roadmap) == {"999>300": SIGN, "300>1": LIGHTS}


def test_inline_tags(load, caplog):
    roads = ["1 - 2 control=lights tunnel=yes", "2 - 3 control:backward=stop", "3 > 1 control=ligths"]
    roadmap = load(vertex_positions=[0, 0, 100, 0, 0, 100], roads=roads)
    assert controlled(roadmap) == {"1>2": LIGHTS, "2>1": LIGHTS, "3>2": SIGN}
    assert roadmap.tunnels(1) == ((0, 100),)
    assert "ligths" in caplog.text


def test_sumo_junction_types(load, tmp_path):
    kinds = {"a": "traffic_light", "b": "priority", "c": "allway_stop", "d": "dead_end"}
    text = "".join(f'<junction id="{n}" type="{kind}" x="{ord(n) * 100}" y="0"/>' for n, kind in kinds.items())
    lane = '<lane speed="10"/>'
    text += "".join(f'<edge id="{a}{b}" from="{a}" to="{b}">{lane * 2}</edge>' for a, b in ("ab", "ba", "bc", "db"))
    links = ("ab", "m"), ("ab", "M"), ("db", "m")
    text += "".join(f'<connection from="{edge}" state="{state}"/>' for edge, state in links)
    (tmp_path / "a.net.xml").write_text(f"<net>{text}</net>")
    roadmap = load(tmp_path / "a.net.xml")
    assert controlled(roadmap) == {"b>a": LIGHTS, "b>c": SIGN, "d>b": SIGN}
    assert (roadmap.lane_count(0), roadmap.speed_limit(0)) == (2, pytest.approx(10))


def test_osmnx_node_attributes(load, tmp_path):
    (tmp_path / "a.graphml").write_text(
        '<graphml><key id="x" attr.name="x"/><key id="y" attr.name="y"/><key id="h" attr.name="highway"/><graph>'
        '<node id="1"><data key="x">0</data><data key="y">0</data></node>'
        '<node id="2"><data key="x">90</data><data key="y">0</data><data key="h">traffic_signals</data></node>'
        '<edge source="1" target="2"/><edge source="2" target="1"/></graph></graphml>'
    )
    assert controlled(load(tmp_path / "a.graphml")) == {"1>2": LIGHTS}
