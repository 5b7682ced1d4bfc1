import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.parameters import map_values, write_parameters


@pytest.fixture
def awkward(load, geojson):
    """Ids that YAML would take for other types, names that need quotes, and a zone with a hole and an island."""
    rings = [[[0, 0], [90, 0], [90, 90], [0, 90]], [[30, 30], [60, 30], [60, 60]]], [[[200, 0], [250, 0], [250, 50]]]
    return load(
        origin=[-33.5, 151],
        vertex_ids=["y", "1e3", "a b", "007"],
        vertex_positions=[0, 0, 1e-7, 100, 100.25, 100, 100, 0],
        roads=[
            'y - 1e3 name="</script><b> \\"=1+1\\" O\'Hara: Straße #1"',
            "y > 1e3 via=-20,50",
            '1e3 - "a b"',
            '"a b" > 007',
        ],
        turns=['y 1e3#2 "a b" 0.8'],
        default_turns="habits",
        zone_files=[str(geojson(("MultiPolygon", rings, {"name": "the park"}), crs="local"))],
    )


def assert_same(one, other):
    assert (one.roads, one.origin, one.fingerprint) == (other.roads, other.origin, other.fingerprint)
    np.testing.assert_allclose(one.next_ratios, other.next_ratios, atol=2e-4)
    assert one.zones.keys() == other.zones.keys()
    assert all(zone.symmetric_difference(other.zones[name]).area < 1e-6 for name, zone in one.zones.items())


def test_a_written_map_loads_as_it_was(load, awkward, tmp_path):
    write_parameters(tmp_path / "map.yaml", map_values(awkward))
    assert_same(load(tmp_path / "map.yaml"), awkward)
    with pytest.raises(InputError, match=r"about the origin -33\.5,151, not -33,151"):
        load(tmp_path / "map.yaml", origin=[-33, 151])


@pytest.mark.parametrize("name", ["krems.osm.gz", "bologna_acosta.net.xml", "denver_osmnx.graphml"])
def test_a_cropped_town_loads_as_it_was(load, shared, tmp_path, name):
    roadmap = load(shared / "data/maps" / name, crop=[-3000, -500, 800, 800])
    write_parameters(tmp_path / "map.yaml", map_values(roadmap))
    assert_same(load(tmp_path / "map.yaml"), roadmap)


def test_ros_reads_the_file(load, awkward, tmp_path):
    rclpy = pytest.importorskip("rclpy")
    write_parameters(tmp_path / "map.yaml", map_values(awkward))
    context = rclpy.Context()
    context.init(["--ros-args", "--params-file", str(tmp_path / "map.yaml")], domain_id=57)
    node = rclpy.create_node("reader", context=context, automatically_declare_parameters_from_overrides=True)
    values = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("map").items()}
    node.destroy_node()
    context.shutdown()
    assert_same(load(**values), awkward)


def test_a_file_of_the_user_is_not_overwritten(awkward, tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("# Settings for cscfg_tracker_ros\n")
    with pytest.raises(InputError, match="would be lost"):
        write_parameters(path, map_values(awkward))
    assert [file.read_text() for file in tmp_path.glob("*.yaml")] == ["# Settings for cscfg_tracker_ros\n"]
