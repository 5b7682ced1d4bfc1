"""What links do to a stream: as a capture of it, and as it comes live."""

import gzip
import io
import struct
import time
from collections import Counter

import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError, SettingError
from cscfg_tracker_ros.recordings.case import stanag_encoder
from cscfg_tracker_ros.recordings.stanag.links import parse_url
from cscfg_tracker_ros.recordings.stanag.stream import DEFINITIONS_WAIT, LiveStream
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

dpkt = pytest.importorskip("dpkt")
pytest.importorskip("stanag4607")

VALUES = {"map.source": "grid:6x6:100", "map.origin": [48, 15], "radar.false_alarms_per_scan": 20}
FLIGHT = {"duration": 14.5, "revisit_interval": 0.5, "orbit_radius": 3000, "beam_width_deg": 5, "start_time": 3600}
SETTINGS = Settings().with_values({**VALUES, "simulator": FLIGHT})
ROADMAP = load_roadmap(SETTINGS.map)


@pytest.fixture(scope="module")
def flight():
    """The packets of 30 dwells, with the definitions before the first and the twenty-first; and each dwell's size."""
    scenario = Scenario(ROADMAP, SETTINGS)
    encoder, scans = stanag_encoder(scenario), [scan for scan, _ in scenario]
    return [packet for scan in scans for packet in encoder.packets(scan)], sizes(scans)


def sizes(scans):
    return [(scan.time, len(scan.detections)) for scan in scans]


def live(pieces, pace=0.01):
    counts, scans = Counter(), []
    stream = LiveStream(ROADMAP, SETTINGS, lambda kind, text, count=1: counts.update({kind: count}))
    for number, piece in enumerate(pieces):
        stream.feed("radar", piece, number * pace)
        scans += stream.scans(number * pace)
    return sizes([*scans, *stream.scans(0, flush=True)]), +counts, stream.tally


def chopped(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


@pytest.mark.parametrize("size", [1, 31, 500, 10**6])
def test_a_stream_may_be_cut_anywhere(flight, size):
    packets, dwells = flight
    seen, counts, tally = live(chopped(b"".join(packets), size))
    assert (seen, counts, tally["packets"]) == (dwells, {}, 34)
    assert bool(tally["packets_split_over_reads"]) == (size < 10**6)


def test_lost_repeated_and_overtaken_datagrams_are_each_counted(flight):
    packets, dwells = flight
    order = [0, 1, 2, 3, 5, 4, 6, 6, 7, 9, *range(10, 34)]
    seen, counts, tally = live([packets[place] for place in order])
    assert (seen, counts) == (dwells[:6] + dwells[7:], {"repeated_dwells": 1, "lost_dwells": 1})
    assert tally["dwells_put_in_order"] == 1


def test_a_dwell_that_comes_after_the_wait_is_dropped(flight):
    packets, dwells = flight
    seen, counts, _ = live([*packets[:3], *packets[4:6], packets[3], *packets[6:]], pace=1)
    assert (seen, counts) == (dwells[:1] + dwells[2:], {"lost_dwells": 1, "dwells_too_late": 1})


@pytest.mark.parametrize("harm", ["a hole", "a dropped connection", "a huge size"])
def test_a_broken_packet_costs_only_itself_and_holds_nothing_up(flight, harm):
    packets, dwells = flight
    broken = {
        "a hole": [packets[3][:-9]],
        "a dropped connection": [packets[3][:50], None],
        "a huge size": [packets[3][:3] + b"\x7f" + packets[3][4:]],
    }[harm]
    seen, counts, _ = live([*packets[:3], *broken, *packets[4:]])
    assert seen == dwells[:1] + dwells[2:]
    assert counts == {"cut_off_endings" if None in broken else "damaged_packets": 1, "lost_dwells": 1}


def test_after_joining_in_mid_packet_the_dwells_wait_for_their_definitions(flight):
    packets, dwells = flight
    seen, counts, _ = live([packets[5][40:], *packets[6:]], pace=0.5)
    assert (seen, counts) == (dwells[4:], {"damaged_packets": 1, "joins_in_mid_stream": 1})


def test_with_no_mission_the_stream_is_todays(flight):
    seen, _, _ = live(flight[0][2:12], pace=DEFINITIONS_WAIT / 4)
    assert len(seen) == 10 and abs(seen[0][0] - time.time()) < 43_300 and seen[0][0] % 86_400 == 3600


@pytest.mark.parametrize("seed", range(10))
def test_no_damage_ends_a_stream(flight, seed):
    rng, data = np.random.default_rng(seed), np.frombuffer(b"".join(flight[0]), np.uint8).copy()
    data[rng.integers(300, len(data), 25)] = rng.integers(0, 256, 25)
    assert len(live(chopped(data.tobytes(), 700))[0]) >= 10


@pytest.mark.parametrize("url", ["", "4607", "http://127.0.0.1:80", "udp://127.0.0.1", "tcp://[::1:5", "udp://:70000"])
def test_what_is_no_stream_is_refused(url):
    with pytest.raises(SettingError, match="udp://HOST:PORT"):
        parse_url(url)


def ip4(data, protocol=17, number=0, offset=0, more=False):
    flags = offset // 8 | more << 13
    return struct.pack(">BxHHHBB2x8s", 0x45, 20 + len(data), number, flags, 64, protocol, b"\x7f\0\0\1" * 2) + data


def ip6(data, number, offset, more):
    fragment = struct.pack(">BxHI", 17, offset | more, number) + data
    return struct.pack(">IHBB32s", 6 << 28, len(fragment), 44, 64, (bytes(15) + b"\1") * 2) + fragment


def udp(data, port=4607):
    return struct.pack(">4H", port, port, 8 + len(data), 0) + data


def fragmented(packets, wrap):
    for number, packet in enumerate(packets):
        pieces = list(enumerate(chopped(udp(packet), 64)))
        yield from (wrap(piece, number, 64 * place, place + 1 < len(pieces)) for place, piece in reversed(pieces))


def over_tcp(packets):
    """With the sequence numbers wrapping round, one segment overtaken, and one sent twice."""
    segments = [
        ip4(struct.pack(">HHIIBBH4x", 4607, 50_000, (100 * place - 350) % 2**32, 0, 0x50, 0x10, 1000) + data, 6)
        for place, data in enumerate(chopped(b"".join(packets), 100))
    ]
    return [*segments[:3], segments[4], segments[3], segments[2], *segments[5:]]


ETHERNET, VLAN = bytes(12) + b"\x08\0", bytes(12) + b"\x81\0\0\1\x08\0"
CAPTURES = {
    "udp": (ETHERNET, lambda packets: [ip4(udp(packet)) for packet in packets]),
    "vlan": (VLAN, lambda packets: [ip4(udp(piece)) for piece in chopped(b"".join(packets), 90)]),
    "any": (b"\x08\0" + bytes(18), lambda packets: fragmented(packets, lambda data, *at: ip4(data, 17, *at))),
    "ipv6": (bytes(12) + b"\x86\xdd", lambda packets: fragmented(packets, ip6)),
    "tcp": (b"\2\0\0\0", over_tcp),
}


def captured(frames, module=dpkt.pcap):
    stream = io.BytesIO()
    writer = module.Writer(stream)
    for frame in frames:
        writer.writepkt(frame, 0)
        writer.writepkt(ETHERNET + ip4(udp(b"other traffic, which is no damage" * 3, 53)), 0)
    return stream.getvalue()


@pytest.mark.parametrize("module", [dpkt.pcap, dpkt.pcapng], ids=["pcap", "pcapng"])
@pytest.mark.parametrize("kind", CAPTURES)
def test_a_capture_gives_the_scans_of_the_stream(read_saved, flight, module, kind):
    link, packed = CAPTURES[kind]
    found = read_saved(captured([link + packet for packet in packed(flight[0])], module), ROADMAP)
    assert (sizes(found.scans), found.counts) == (flight[1], {})


@pytest.mark.parametrize("module", [dpkt.pcap, dpkt.pcapng], ids=["pcap", "pcapng"])
def test_a_capture_may_be_gzipped_or_cut_off(read_saved, flight, module):
    whole = captured([ETHERNET + ip4(udp(packet)) for packet in flight[0]], module)
    assert sizes(read_saved(gzip.compress(whole), ROADMAP).scans) == flight[1]
    found = read_saved(whole[: whole.index(flight[0][-1]) + 50], ROADMAP)
    assert (sizes(found.scans), found.counts) == (flight[1][:-1], {"cut_off_endings": 1})
    with pytest.raises(InputError, match="no STANAG 4607 dwell"):
        read_saved(captured([ETHERNET], module))


def test_a_file_that_begins_in_mid_packet_is_known_by_its_content(read_saved, flight):
    assert sizes(read_saved(b"".join(flight[0][2:])[40:], ROADMAP).scans) == flight[1][1:]
