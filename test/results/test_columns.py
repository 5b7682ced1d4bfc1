import dataclasses
import math
import random
from collections.abc import Mapping
from typing import NamedTuple

import pytest

from cscfg_tracker_ros.records import Entry
from cscfg_tracker_ros.results.columns import pack, unpack


class Part(NamedTuple):
    number: int
    entry: Entry
    place: tuple[float, float]


@dataclasses.dataclass
class Earlier:
    name: str
    parts: tuple[Part, ...]


@dataclasses.dataclass
class Later(Earlier):
    weights: Mapping[int, tuple[float, ...]] = dataclasses.field(default_factory=dict)
    best: Part | None = None
    ended: bool = False


A, B = Part(-1, Entry.GAP, (math.pi, -1e300)), Part(2**62, Entry.U_TURN, (math.inf, 0.1))
RECORDS = [
    Later("ü\n", (A, B, A), {7: (0.3, 1 / 3), 2: ()}, B, True),
    Later("", ()),
    Later("c", (B,), best=A),
]


@pytest.mark.parametrize("records", [RECORDS, RECORDS[1:2], []])
def test_records_come_back_exactly(records):
    assert repr(unpack(Later, pack(Later, records))) == repr(records)


def test_a_reader_passes_over_later_fields_and_fills_in_those_that_a_file_lacks():
    earlier = [Earlier(record.name, record.parts) for record in RECORDS]
    assert unpack(Earlier, pack(Later, RECORDS)) == earlier
    filled = [Later(record.name, record.parts) for record in RECORDS]
    assert unpack(Later, pack(Earlier, earlier)) == filled
    assert unpack(Later, pack(Later, RECORDS, without=(".weights", ".best", ".ended"))) == filled


def test_damage_is_noticed():
    whole, rng = pack(Later, RECORDS), random.Random(0)
    for _ in range(50):
        at = rng.randrange(len(whole) - 6)
        for broken in (whole[:at], whole[:at] + bytes([whole[at] ^ 255]) + whole[at + 1 :]):
            with pytest.raises(ValueError):
                unpack(Later, broken)
