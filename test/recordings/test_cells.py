import pytest

from cscfg_tracker_ros.recordings.cells import decimal_marks, parse_number, parse_time


@pytest.mark.parametrize(
    ("cell", "mark"),
    [("-1234.5", "."), ("-1,234.5", "."), ("-1.234,5", ","), ("\u22121\xa0234,5", ","), ("-1,2345E+03", ",")],
)
def test_numbers(cell, mark):
    assert parse_number(cell, mark) == -1234.5


def test_a_column_that_proves_no_mark_follows_the_others():
    assert decimal_marks([["0,2"], ["3.000"]], ";") == [",", ","]
    assert decimal_marks([["0.2"], ["3,000"]], ",") == [".", "."]
    assert decimal_marks([["1"], ["3,125"]], ";") == [",", ","]
    assert decimal_marks([["0.2"], ["4733,580"], ["-68,482"]], ";") == [".", ",", ","]


@pytest.mark.parametrize(
    "cell",
    [
        "1700000000.25",
        "2023-11-14T22:13:20.25Z",
        "2023-11-14 22:13:20,250",
        "2023-11-15T03:43:20.250000000+05:30",
        "2023/11/14 17:13:20.25 -0500",
        "14.11.2023 22:13:20.25",
        "11/14/2023 10:13:20.25 PM",
    ],
)
def test_times(cell):
    assert parse_time(cell) == 1_700_000_000.25


@pytest.mark.parametrize(
    ("cell", "cause"), [("01/02/2024 10:00", "more than one date"), ("2024-02-30 10:00", "not a date")]
)
def test_a_doubtful_date_is_refused(cell, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(cell)
