import pytest

from cscfg_tracker_ros.recordings.tables.cells import decimal_marks, parse_degrees, parse_number


@pytest.mark.parametrize(
    ("cell", "mark"),
    [("-1234.5", "."), ("-1,234.5", "."), ("-1.234,5", ","), ("\u22121\xa0234,5", ","), ("-1,2345E+03", ",")],
)
def test_numbers(cell, mark):
    assert parse_number(cell, mark) == -1234.5


@pytest.mark.parametrize("cell", ["(12.5)", "12.5-", "\uff0d\uff11\uff12\uff0e\uff15"])
def test_other_ways_to_write_a_negative_number(cell):
    assert parse_number(cell) == -12.5


def test_a_column_that_proves_no_mark_follows_the_others():
    assert decimal_marks([["0,2"], ["3.000"]], ";") == [",", ","]
    assert decimal_marks([["0.2"], ["3,000"]], ",") == [".", "."]
    assert decimal_marks([["1"], ["3,125"]], ";") == [",", ","]
    assert decimal_marks([["0.2"], ["4733,580"], ["-68,482"]], ";") == [".", ",", ","]


@pytest.mark.parametrize(
    "cell",
    ["-33.4125", "33.4125S", "s 33,4125", "33.4125° W", "33°24'45\"S", "S33°24.75'", "-33 24 45", "33:24:45.0 S"],
)
def test_degrees(cell):
    assert parse_degrees(cell) == pytest.approx(-33.4125)


@pytest.mark.parametrize("cell", ["33°74'", "N33.4S", "S", "33.4Q"])
def test_what_is_no_latitude_is_refused(cell):
    with pytest.raises(ValueError, match=r"is not a number|60 minutes"):
        parse_degrees(cell)
