import bz2
import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.parameters import map_values, write_parameters

rasterio = pytest.importorskip("rasterio")

ORIGIN = [48.4, 15.6]


def slope(x, y):
    return 200 + 0.1 * x - 0.05 * y


def valley(x, y):
    return 100 + 0.2 * abs(x - 200) + 0 * y


@pytest.fixture
def geotiff(tmp_path):
    """Write heights, given as a function of the map's x and y, in 10 m cells of UTM that start at x = -500."""

    def write(height, columns=150, unit=None):
        to_utm = Transformer.from_crs("EPSG:4326", "EPSG:32633")
        east, north = np.round(to_utm.transform(*ORIGIN)) + np.array([-500, 1000])
        middles = np.meshgrid(east + 5 + 10 * np.arange(columns), north - 5 - 10 * np.arange(150))
        x, y = np.moveaxis(Origin(*ORIGIN).to_local(*to_utm.transform(*middles, direction="INVERSE")), -1, 0)
        path, corner = tmp_path / "ground.tif", rasterio.Affine(10, 0, east, 0, -10, north)
        with rasterio.open(path, "w", "GTiff", columns, 150, 1, "EPSG:32633", corner, "float32", -9999) as file:
            file.write(height(x, y).astype("float32"), 1)
            file.units = [unit]
        return str(path)

    return write


def height_at(roadmap, label, distances):
    return np.interp(distances, *roadmap.profile([*map(roadmap.label, range(len(roadmap)))].index(label)))


def test_a_map_with_no_terrain_is_level(load):
    roadmap = load("grid:1x1:100")
    assert not roadmap.has_terrain
    assert np.array_equal(roadmap.profile(0), [[0, 100], [0, 0]])
    assert np.array_equal(roadmap.ground(np.ones((3, 2))), np.zeros(3))


@pytest.mark.parametrize(("unit", "metres"), [(None, 1.0), ("ft", 0.3048)])
def test_roads_follow_a_projected_file(load, geotiff, unit, metres):
    roadmap = load("grid:4x4:100", origin=ORIGIN, terrain=geotiff(slope, unit=unit))
    assert roadmap.has_terrain
    assert not roadmap.relief.counts
    for points in (roadmap.vertices, roadmap.vertices[:1], roadmap.vertices[:0]):
        assert roadmap.ground(points) == pytest.approx(metres * slope(*points.T), abs=0.01)
    for road in range(len(roadmap)):
        distances, heights = roadmap.profile(road)
        assert (distances[0], distances[-1]) == (0, roadmap.lengths[road]) and (np.diff(distances) > 0).all()
        assert heights == pytest.approx(metres * np.interp(distances, [0, 100], slope(*roadmap.line(road).T)), abs=0.01)


def test_a_bridge_in_the_middle_of_a_merged_road_spans_the_valley(load, geotiff, geojson, tmp_path):
    streets = geojson(
        ("LineString", [[-200, 0], [-100, 0], [100, 0]], {}),
        ("LineString", [[100, 0], [200, 0], [300, 0]], {"bridge": "yes"}),
        ("LineString", [[300, 0], [400, 0]], {"bridge": "no"}),
        crs="local",
    )
    roadmap = load(streets, origin=ORIGIN, terrain=geotiff(valley))
    write_parameters(tmp_path / "saved.yaml", map_values(roadmap))
    for loaded in (roadmap, load(tmp_path / "saved.yaml"), load(tmp_path / "saved.yaml", crop=[-9, -9, 9, 9])):
        assert len(loaded) == 2
        assert height_at(loaded, "1>6", [150, 350, 400, 550]) == pytest.approx([150, 120, 120, 130], abs=0.05)
        assert height_at(loaded, "6>1", [450, 250, 200, 50]) == pytest.approx([150, 120, 120, 130], abs=0.05)


def test_a_junction_in_a_tunnel_lies_between_the_portals(load, geotiff):
    roadmap = load(
        vertex_ids=["w", "a", "j", "b", "e", "shaft"],
        vertex_positions=[-100, 0, 0, 0, 200, 0, 300, 0, 400, 0, 200, 100],
        roads=["w - a", "a - j tunnel=yes", "j - b tunnel=yes", "b - e", "j - shaft tunnel=yes"],
        origin=ORIGIN,
        terrain=geotiff(lambda x, y: 300 - valley(x, y)),
    )
    assert height_at(roadmap, "a>j", [0, 100, 200]) == pytest.approx([160, 166.67, 173.33], abs=0.05)
    assert height_at(roadmap, "j>shaft", [0, 100]) == pytest.approx([173.33, 173.33], abs=0.05)


@pytest.mark.parametrize("void", [-9999, -32768, np.nan])
def test_holes_and_roads_outside_are_filled_and_counted(load, geotiff, caplog, void):
    path = geotiff(lambda x, y: np.where(np.hypot(x - 100, y - 100) < 30, void, slope(x, y)), columns=85)
    roadmap = load("grid:4x1:100", origin=ORIGIN, terrain=path)
    assert roadmap.relief.counts == {"roads over holes in the terrain": 6, "roads outside the terrain": 6}
    assert roadmap.ground(np.array([[100.0, 100], [400, 0]])) == pytest.approx([slope(100, 100), slope(345, 0)], abs=1)
    assert "6 roads run outside" in caplog.text


def test_a_file_that_cannot_serve_is_refused_with_its_cause(load, geotiff, tmp_path):
    path, text, cut = geotiff(slope), tmp_path / "notes.tif", tmp_path / "cut.tif"
    text.write_text("heights")
    cut.write_bytes((tmp_path / "ground.tif").read_bytes()[:3000])
    for terrain, origin, cause in [
        (path, [], "give the map's origin"),
        (path, [48.5, 15.6], "does not cover the map"),
        (path, [48.42, 15.6], "does not cover the map"),
        (text, ORIGIN, "not a whole GeoTIFF, DTED or SRTM file"),
        (cut, ORIGIN, "is damaged|not a whole"),
        (tmp_path / "absent.tif", ORIGIN, "not a file"),
    ]:
        with pytest.raises(InputError, match=cause):
            load("grid:2x2:100", origin=origin, terrain=str(terrain))


@pytest.mark.parametrize(
    ("name", "origin"), [("portland-ned.tif", [45.5225, -122.6945]), ("N43E007.hgt.zip", [43.74, 7.42])]
)
def test_public_files_give_the_heights_that_rasterio_samples(load, shared, name, origin):
    path = shared / "data/terrain" / name
    roadmap = load("grid:2x2:100", origin=origin, terrain=str(path))
    with rasterio.open(path) as file:
        longitude, latitude = file.xy(*file.index(*origin[::-1]))
        [[expected]] = file.sample([(longitude, latitude)])
    assert roadmap.ground(roadmap.origin.to_local([latitude], [longitude])) == pytest.approx([expected], abs=0.3)
    assert not roadmap.relief.counts


@pytest.mark.parametrize(
    ("unit", "metres"),
    [*((name, 1200 / 3937) for name in ("US survey foot", "us-ft", "ftUS", "Foot_US")), ("Feet", 0.3048), ("dm", 0.1)],
)
def test_the_unit_of_heights_has_many_names(load, geotiff, caplog, unit, metres):
    roadmap = load("grid:1x1:100", origin=ORIGIN, terrain=geotiff(lambda x, y: 0 * x + 5000, unit=unit))
    assert roadmap.ground(np.zeros((1, 2))) == pytest.approx([5000 * metres], abs=1e-3) and not caplog.messages


def test_an_unknown_unit_is_warned_of(load, geotiff, caplog):
    load("grid:1x1:100", origin=ORIGIN, terrain=geotiff(slope, unit="fathom"))
    assert "'fathom', so they are read as metres" in caplog.text


@pytest.mark.parametrize("filled", [lambda x, y: x + y > 180, lambda x, y: np.hypot(x - 100, y - 100) < 30])
def test_zeros_behind_a_cliff_are_a_hole(load, geotiff, caplog, filled):
    path = geotiff(lambda x, y: np.where(filled(x, y), 0, slope(x, y)))
    roadmap = load("grid:1x1:100", origin=ORIGIN, terrain=path)
    assert roadmap.ground(np.array([[100.0, 100]])) == pytest.approx([slope(100, 100)], abs=3)
    assert "taken for holes" in caplog.text


def test_zeros_that_the_land_slopes_down_to_are_the_sea(load, geotiff, caplog):
    roadmap = load("grid:1x1:100", origin=ORIGIN, terrain=geotiff(lambda x, y: np.maximum(0.6 * (50 - x), 0)))
    assert roadmap.ground(np.array([[100.0, 100]])) == [0] and not caplog.messages


@pytest.mark.parametrize("packing", [gzip, bz2, "zip"])
def test_a_file_may_be_packed(load, geotiff, tmp_path, packing):
    plain, packed = Path(geotiff(slope)), tmp_path / "ground.tif.gz"
    if packing == "zip":
        packed = Path(shutil.make_archive(tmp_path / "packed", "zip", tmp_path, plain.name))
    else:
        packed.write_bytes(packing.compress(plain.read_bytes()))
    assert load("grid:1x1:100", origin=ORIGIN, terrain=str(packed)).ground(np.zeros((1, 2))) == pytest.approx(
        [200], abs=0.01
    )
    packed.write_bytes(packed.read_bytes()[:-100])
    with pytest.raises(InputError, match="cannot be unpacked"):
        load("grid:1x1:100", origin=ORIGIN, terrain=str(packed))


def test_packed_tiles_of_dted_and_srtm(load, tmp_path):
    (srtm := tmp_path / "N45W123.hgt.gz").write_bytes(gzip.compress(np.full((1201, 1201), 300, ">i2").tobytes(), 1))
    for path in (Path(__file__).parents[1] / "inputs/n45.dt0.gz", srtm):
        assert load("grid:1x1:100", origin=[45.5, -122.7], terrain=str(path)).ground(np.zeros((1, 2))) == [300]
