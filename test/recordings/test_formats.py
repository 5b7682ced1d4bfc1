"""Whatever is done to a file, reading it gives observations or one of our own errors."""

import random

import pytest

from cscfg_tracker_ros.errors import CscfgError

SAMPLES = {
    "detections": "time,range,range_rate,azimuth_deg,platform_x,platform_y,platform_z,platform_vx,platform_vy,"
    "platform_vz,sigma_range\n0.2,3268.5,-24.2,57.9,-500,-500,3000,100,0,0,4\n0.4,,,,-480,-500,3000,100,0,0,\n0.6\n",
    "fixes": "name;time;lat;lon\nA;2024-05-31T10:00:00+02:00;41,5;-8,5\nA;31.05.2024 10:00:01;41,6;-8,5\n",
    "polylines": 'trip_id,timestamp,polyline\n1,0,"[[-8.5,41.5],[-8.5,41.6]]"\n',
    "gpx": '<?xml version="1.0" encoding="utf-8"?><gpx><trk><name>A</name><trkseg><trkpt lat="41.5" lon="-8.5">'
    "<time>2024-05-31T10:00:00Z</time></trkpt></trkseg></trk></gpx>",
}
PIECES = [*(bytes([byte]) for byte in b'\0\xff\n\r",;.-:[]<>&'), b"nan", b"inf", b"e308", b"e-320", b"9" * 400]


def damage(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        if rng.random() < 0.5:
            data[at : at + 1] = rng.randbytes(1)
        else:
            data[at : at + rng.choice([0, 0, 1, 5, 1000])] = rng.choice(PIECES)
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [*SAMPLES, "stanag"])
def test_a_damaged_recording_is_read_or_refused(read_saved, request, kind):
    if kind == "stanag":
        pack = request.getfixturevalue("stanag_packet")
        sample = pack(0, [(40, -111, 5)]) + pack(900, [(40, -111, 5)], delta=True)
    else:
        sample = SAMPLES[kind].encode()
    rng, runs, refused = random.Random(0), 300, 0
    for _ in range(runs):
        try:
            read_saved(damage(sample, rng))
        except CscfgError:
            refused += 1
    assert 0 < refused < runs


@pytest.mark.parametrize("text", ['{"type": "FeatureCollection"}', '[\n {"time": 1, "lat": 48.4, "lon": 15.6}]'])
def test_json_is_named_for_what_it_is(read_saved, text):
    with pytest.raises(CscfgError, match=r"is JSON.*--map"):
        read_saved(text)
