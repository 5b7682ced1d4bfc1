import sqlite3
from contextlib import closing

import numpy as np
import pytest

from cscfg_tracker_ros.recordings.bags.salvage_sqlite import sqlite_entries

TABLES = """
CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT, serialization_format TEXT);
CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB);
CREATE INDEX timestamp_idx ON messages (timestamp);
INSERT INTO topics VALUES (1, '/one', 'a/msg/A', 'cdr'), (2, '/two', 'b/msg/B', 'cdr');
"""


@pytest.mark.parametrize("page_size", [512, 4096, 65536])
def test_the_pages_give_the_rows_that_sqlite_stored(tmp_path, page_size):
    rng, path = np.random.default_rng(0), tmp_path / "bag.db3"
    sizes = np.exp(rng.uniform(0, 11.5, 500)).astype(int)
    rows = [(1 + index % 2, index**7, rng.bytes(size)) for index, size in enumerate(sizes)]
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(f"PRAGMA page_size = {page_size}; {TABLES}")
        database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", rows)
    expected = [(("/one", "/two")[key - 1], logged, data) for key, logged, data in rows]

    def read(content):
        return [(channel.topic, logged, data) for channel, logged, data in sqlite_entries(content)]

    content = path.read_bytes()
    assert read(content) == expected
    half = read(content[: len(content) // page_size // 2 * page_size])
    assert half[:150] == expected[:150] and set(half) < set(expected)
