import random

import pytest

from cscfg_tracker_ros.errors import CscfgError, SettingError
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.files import parse_assignment, read_values

VALUES = {"radar.sigma_range": 7, "tracker.feedback": False}
NESTED = "radar:\n  sigma_range: 7\ntracker:\n  feedback: false\n"
ROS = "/**:\n  ros__parameters:\n    use_sim_time: true\n    radar: {sigma_range: 7}\n    tracker.feedback: false\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.yaml").write_text(text, encoding)
        return read_values(tmp_path / "a.yaml")

    return read


@pytest.mark.parametrize(
    "text",
    [
        NESTED,
        NESTED.replace("  ", "\t"),
        ROS.replace("    tracker", "\ttracker"),
        NESTED.replace(" ", "\xa0"),
        "radar.sigma_range: 7\ntracker.feedback: no\ngrammar:\n",
        ROS,
        ROS.replace("/**", "renamed_tracker"),
        "/uav/base_tracker:\n  ros__parameters: {radar.sigma_range: 7}\n" + ROS.replace("7", "9"),
        "uav:\n  meta_tracker:\n    ros__parameters: {}\ncamera:\n  ros__parameters: {gain: 2}\n" + ROS,
    ],
)
def test_plain_and_ros_files_give_the_same_values(read, text):
    assert read(text) == VALUES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_of_a_comment_does_not_matter(read, encoding):
    assert read("# 0.5°\n" + NESTED, encoding) == VALUES


def _doubling(first, pattern, levels):
    return f"a0: &a0 {first}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {pattern.replace('@', f'*a{n}')}\n" for n in range(levels)
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a:\n\tb: 1\n   c: 2", "spaces, not tabs"),
        ("- 1\n- 2", "must hold settings"),
        ("a: 1\nb: [1\nc: 2", "line 3 is not valid YAML"),
        (NESTED + "radar:\n  sigma_range_rate: 1", "key 'radar' twice"),
        (NESTED + "radar.sigma_range: 1", "sets radar.sigma_range twice"),
        (ROS + "radar.sigma_range: 1", "outside ros__parameters"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("a: !!bool perhaps", "not valid YAML"),
        ("a: " + "[" * 100_000, "nest"),
        ("a: &a {b: *a}", "alias inside"),
        ("a: [[1]]", "flat list"),
        (_doubling("{a: 1}", "{a: @, b: @, c: @, d: @}", 15), "more than 100000"),
        (_doubling("{a: 1}", "{<<: [@, @]}", 40), "more than 100000"),
    ],
    ids=range(13),
)
def test_a_bad_file_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(SettingError, match=cause):
        read(text)


def test_assignments_are_yaml():
    assert parse_assignment("grammar.classes=[a, b]") == ("grammar.classes", ["a", "b"])
    assert parse_assignment("tracker.feedback:=false") == ("tracker.feedback", False)
    assert parse_assignment("map.source=") == ("map.source", "")
    with pytest.raises(SettingError, match="NAME=VALUE"):
        parse_assignment("radar.sigma_range")


def test_damaged_files_load_or_get_our_own_error(read):
    rng = random.Random(0)
    pieces = [*"[]{}:,&*!|>'\"#-?\t\n\0", "<<: ", "!!int ", "!!timestamp ", "!!set ", "2024-13-45", ".nan", "0x_", "~"]
    refused = 0
    for _ in range(400):
        text = list(ROS)
        for _ in range(rng.randint(1, 3)):
            text.insert(rng.randrange(len(text)), rng.choice(pieces))
        try:
            Settings().with_values(read("".join(text)))
        except CscfgError:
            refused += 1
    assert 0 < refused < 400
