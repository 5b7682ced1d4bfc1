import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from bridging import Bridged
from flight import START, Flight, record, ros1_types, straight_drive, transforms

from cscfg_tracker_ros.bridge.topics import AmbiguousTopicError
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.bags.reader import read_bag
from cscfg_tracker_ros.settings import Settings

FLIGHT = Flight()
FUZZ_ROUNDS = 12
FORMATS = [
    ("flight", "MCAP", "NONE"),
    ("flight", "MCAP", "STORAGE"),
    ("flight", "MCAP", "FILE"),
    ("flight", "SQLITE3", "NONE"),
    ("flight", "SQLITE3", "MESSAGE"),
    ("flight.bag", "", "NONE"),
    ("flight.bag", "", "LZ4"),
    ("flight.bag", "", "BZ2"),
]


def flown(seconds, name=""):
    types = ros1_types() if name.endswith(".bag") else None
    mount = transforms(("base_link", "radar", FLIGHT.arm, FLIGHT.mount), types=types)
    return [("/tf_static", START - 1, mount), *FLIGHT.messages(straight_drive(seconds), types=types)]


def read(path, progress=lambda share: None, **values):
    counts = Counter()
    scans = list(read_bag(path, Settings().with_values({"driver": values}), counts, progress))
    return np.array([[scan.time, *scan.detections.ravel()[:3]] for scan in scans if len(scan.detections)]), counts


def file_of(bag):
    return bag if bag.is_file() else next(bag.glob("flight.*"))


@pytest.fixture(scope="module")
def clean():
    return np.array([[scan.time, *scan.detections[0]] for scan in Bridged(flown(30)).scans])


@pytest.mark.parametrize(("name", "storage", "compression"), FORMATS)
def test_every_format_gives_the_scans_of_the_bridge(tmp_path, clean, name, storage, compression):
    shares = []
    found, counts = read(record(tmp_path / name, flown(6, name), storage, compression), shares.append)
    assert np.array_equal(found, clean[:30]) and not counts
    assert shares == sorted(shares) and shares[0] == 0 and shares[-1] == 1


def test_a_file_is_known_by_its_content_and_needs_no_metadata(tmp_path, clean):
    bag = record(tmp_path / "flight", flown(2), "SQLITE3")
    (bag / "metadata.yaml").write_text("rosbag2_bagfile_infor")
    assert np.array_equal(read(bag)[0], clean[:10])
    found, counts = read(file_of(bag).rename(tmp_path / "100% #1 Flüge?.dat"))
    assert np.array_equal(found, clean[:10]) and not counts


def test_an_old_sqlite_bag_has_no_definitions(tmp_path, clean):
    bag = record(tmp_path / "flight", flown(2), "SQLITE3")
    with closing(sqlite3.connect(file_of(bag))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    assert np.array_equal(read(bag)[0], clean[:10])


def test_the_parts_of_a_split_bag_are_read_in_order_and_an_empty_last_one_is_left_out(tmp_path, clean):
    messages, bag = flown(6), tmp_path / "split"
    bag.mkdir()
    for part in range(12):
        file_of(record(tmp_path / str(part) / "flight", messages[7 * part : 7 * part + 7])).rename(
            bag / f"a_{part}.mcap"
        )
    (bag / "a_12.mcap").touch()
    found, counts = read(bag)
    assert np.array_equal(found, clean[:30]) and counts == {"damaged_bag_files": 1}


@pytest.mark.parametrize(("name", "storage", "compression"), [*FORMATS[:1], *FORMATS[3:]])
@pytest.mark.parametrize("tail", [b"", bytes(5000)])
def test_all_before_a_power_loss_is_read(tmp_path, clean, caplog, name, storage, compression, tail):
    bag = record(tmp_path / name, flown(12, name), storage, compression)
    content = file_of(bag).read_bytes()
    file_of(bag).write_bytes(content[: int(0.7 * len(content))] + tail)
    (tmp_path / "flight" / "metadata.yaml").unlink(missing_ok=True)
    found, counts = read(bag)
    assert 15 < len(found) < 55
    assert np.array_equal(found[:-2], clean[: len(found) - 2])
    assert counts["damaged_bag_files"] == 1 and "cut off" in caplog.text


def test_a_cut_through_a_chunk_loses_no_whole_message(tmp_path):
    messages = flown(4)
    path = file_of(record(tmp_path / "flight", messages))
    content, cloud = path.read_bytes(), [message for topic, _, message in messages if topic == "/radar"][12]
    end = content.index(cloud.data.tobytes()) + len(cloud.data) + 1
    for cut, scans in ((end, 13), (end - 1, 12)):
        path.write_bytes(content[:cut])
        assert len(read(path)[0]) == scans


@pytest.mark.parametrize("compression", ["STORAGE", "FILE"])
def test_a_cut_through_compressed_data_keeps_its_whole_blocks(tmp_path, clean, compression):
    path = file_of(record(tmp_path / "flight", flown(30), "MCAP", compression))
    path.write_bytes(path.read_bytes()[: int(0.8 * path.stat().st_size) - 6000 * (compression == "STORAGE")])
    found, counts = read(path)
    assert len(found) > 50 and np.array_equal(found[:-2], clean[: len(found) - 2])
    assert counts["damaged_bag_files"] == 1


def test_a_ros1_chunk_that_was_still_open_is_read(tmp_path, clean):
    path = record(tmp_path / "flight.bag", flown(1, ".bag"))
    content = bytearray(path.read_bytes())
    chunk = content.index(b"compression=none")
    size = content.index(b"size=", chunk - 30) + 5
    length = max(size + 4, chunk + 16)
    end = length + 4 + int.from_bytes(content[length : length + 4], "little")
    content[size : size + 4] = content[length : length + 4] = bytes(4)
    (active := tmp_path / "flight.bag.active").write_bytes(content[:end])
    assert np.array_equal(read(active)[0], clean[:5])


def test_messages_still_in_sqlites_log_are_read(tmp_path, clean):
    bag = record(tmp_path / "flight", flown(2), "SQLITE3")
    with closing(sqlite3.connect(file_of(bag))) as database:
        database.executescript("CREATE TEMP TABLE later AS SELECT * FROM messages; DELETE FROM messages WHERE id > 9")
        database.executescript("PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM later WHERE id > 9")
        assert np.array_equal(read(bag)[0], clean[:10])


def test_reading_goes_on_after_a_damaged_chunk(tmp_path, clean):
    path = record(tmp_path / "flight.bag", flown(12, ".bag"), compression="BZ2")
    parts = path.read_bytes().split(b"BZh")
    path.write_bytes(b"BZh".join(parts[:2]) + b"XXX" + b"BZh".join(parts[2:]))
    found, counts = read(path)
    assert 35 < len(found) < 60 and np.array_equal(found[-10:], clean[50:60])
    assert counts["damaged_bag_files"] == 1


def test_a_type_that_the_bag_defines_otherwise_is_skipped_with_the_missing_field(tmp_path, caplog):
    path = file_of(record(tmp_path / "flight", flown(1)))
    path.write_bytes(path.read_bytes().replace(b"uint32 point_step", b"uint32 point_size"))
    found, counts = read(path)
    assert not len(found) and counts == {"bad_radar_messages": 5} and "point_step" in caplog.text


def test_two_radars_need_a_choice(tmp_path, clean):
    messages = flown(1)
    bag = record(tmp_path / "flight", messages + [("/rear", *rest) for topic, *rest in messages if topic == "/radar"])
    with pytest.raises(AmbiguousTopicError, match="/radar, /rear"):
        read(bag)
    assert np.array_equal(read(bag, radar_topic="/rear")[0], clean[:5])


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"notes.txt": "hello"}, "no .mcap, .db3 or .bag file"),
        ({"a.mcap": ""}, "is empty"),
        ({"a.bag": "time,range"}, "not an MCAP"),
        ({"a.mcap": "", "b.mcap": ""}, "more than one bag"),
    ],
)
def test_what_is_no_bag_is_named(tmp_path, files, cause):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read(tmp_path)


@pytest.mark.parametrize(("name", "storage", "compression"), FORMATS)
def test_a_fuzzed_bag_is_read_or_refused(tmp_path, name, storage, compression):
    path = file_of(record(tmp_path / name, flown(1, name), storage, compression))
    content, rng, scans = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(0), 0
    for _ in range(FUZZ_ROUNDS):
        damaged = content[: rng.choice([len(content), rng.integers(1, len(content))])].copy()
        used = np.flatnonzero(damaged)
        damaged[rng.choice(used, 3)] = rng.choice([0, 1, 127, 255], 3)
        path.write_bytes(damaged.tobytes())
        try:
            found, _ = read(path)
        except InputError:
            continue
        scans += len(found)
        assert np.isfinite(found.reshape(-1, 4)[:, [0, 1, 3]]).all()
    assert scans or compression in ("STORAGE", "FILE", "LZ4", "BZ2")


def test_all_the_clouds_of_a_real_ti_radar_decode(shared):
    path = shared / "data/bags/ti_mmwave_radar_doppler.bag"
    with pytest.raises(InputError, match=r"set driver\.fixed_position"):
        read(path)
    found, counts = read(path, fixed_position=[0, 0, 1])
    assert len(found) == 412 and np.isfinite(found).all()
    assert np.median(np.diff(found[:, 0])) == pytest.approx(0.1, abs=0.01)
    assert (counts["unstamped"], counts["mount_unknown"], counts["undecodable_messages"]) == (1, 1, 0)


def test_a_bag_with_no_radar_lists_its_topics(shared):
    with pytest.raises(InputError, match=r"no radar topic .* /amcl_pose .* /odom \(Odometry\), /tf .* /tf_static"):
        read(shared / "data/bags/nav2_turtlebot.mcap")


@pytest.mark.parametrize(
    "name",
    [
        "{n}_flight_7_2026_03_02-10_15_{n:02}.mcap",
        "{n}_rosbag2_2026_03_02-10_15_00_2026_03_02-10_15_{n:02}.mcap",
        "rosbag2_2026_03_02-10_15_00_{n}.mcap",
        "2024-05-30-08-00-{n:02}_{n}.mcap",
        "1_flight_2024-05-30-08-00-{n:02}_{n}.mcap",
    ],
)
def test_the_parts_of_a_split_bag_may_have_dates_in_their_names(tmp_path, name):
    messages, folder = flown(2), tmp_path / "split"
    folder.mkdir()
    for n, part in ((9, messages[:12]), (10, messages[12:])):
        next(record(tmp_path / str(n), part).glob("*.mcap")).rename(folder / name.format(n=n))
    np.testing.assert_allclose(read(folder)[0][:, 0] - START, np.arange(0, 2, 0.2), atol=1e-6)


@pytest.mark.parametrize(
    "name", ["2024-05-30-08-00-{n}.bag", "2024-05-30-08-00-{n}_0.bag", "0_a_2026_03_02-10_15_{n}.db3"]
)
def test_two_recordings_that_differ_only_in_their_dates_are_not_joined(tmp_path, name):
    for n in (10, 40):
        (tmp_path / name.format(n=n)).touch()
    with pytest.raises(InputError, match="more than one bag"):
        read(tmp_path)
