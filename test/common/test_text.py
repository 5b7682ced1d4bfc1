import bz2
import codecs
import csv
import gzip

import pytest

from cscfg_tracker_ros.common.text import as_cell, read_text
from cscfg_tracker_ros.errors import InputError

TEXT = "name: Köln\nrange: 5\n"


@pytest.mark.parametrize(
    "saved",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        gzip.compress(TEXT.encode("utf-16"), mtime=0),
        bz2.compress(TEXT.encode()),
    ],
    ids=range(11),
)
def test_text_is_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "a").write_bytes(saved)
    assert read_text(tmp_path / "a") == TEXT


def test_a_code_page_is_never_guessed(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_text(tmp_path / "a")
    assert read_text(tmp_path / "a", "cp1252") == TEXT


def test_xml_names_its_own_encoding(tmp_path):
    text = '<?xml version="1.0" encoding="ISO-8859-1"?><a>Köln</a>'
    (tmp_path / "a").write_bytes(text.encode("latin-1"))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (b"PK\x03\x04abc", "workbook"),
        (bytes(range(200)), "not a text file"),
        (gzip.compress(b"a" * 100, mtime=0)[:15], "cannot read"),
        (gzip.compress(b"a" * 10_000, mtime=0), "larger than the limit"),
    ],
    ids=range(4),
)
def test_other_files_are_refused_with_the_cause(tmp_path, saved, cause):
    (tmp_path / "a").write_bytes(saved)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a", limit=1000)


@pytest.mark.parametrize(
    ("text", "shown"),
    [("=1+1", "'=1+1"), ("-4>-7", "'-4>-7"), (" @a", "' @a"), ("a;=1", "a;=1"), ('"A", B\nC', '"A", B\nC')],
)
def test_a_cell_stays_one_cell_and_is_no_formula(text, shown):
    for delimiter in ",;":
        assert list(csv.reader([as_cell(text)], delimiter=delimiter)) == [[shown]]
