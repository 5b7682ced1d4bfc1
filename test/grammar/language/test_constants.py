import argparse

import pytest

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.grammar.language.classes import load_classes
from cscfg_tracker_ros.roadmap.load import load_roadmap


def load(*assignments, names):
    parser = argparse.ArgumentParser()
    add_settings_options(parser)
    settings = settings_from(parser.parse_args(["--map=grid:3x3:100", *(f"--set={text}" for text in assignments)]))
    return load_classes(load_roadmap(settings.map), settings, names)


def value(kind, name):
    return kind.file.constants[name].evaluate(None)


def test_a_constant_of_a_used_file_is_set_for_one_class_only():
    classes = load("grammar.constants.arc.side=2 * 200", names=["arc", "m_rectangle"])
    assert [value(kind, "side") for kind in classes.values()] == [400, 250]


def test_zones_are_set_as_in_a_file_and_a_constant_names_them():
    zones = "map.zones={gate_a: [0, 0, 20], gate_b: [100, 0, 20]}", "map.zones={gate_c: [200, 0, 20]}"
    (kind,) = load(*zones, "grammar.constants={checkpoints: {stops: gate}}", names=["checkpoints"]).values()
    assert [zone.name for zone in value(kind, "stops")] == ["gate_a", "gate_b", "gate_c"]


@pytest.mark.parametrize(
    ("assignment", "says"),
    [
        ("arc.sid=3", "no constant 'sid'; did you mean 'side'"),
        ("ark.side=3", "no class 'ark'"),
        ("arc=3", "no constant ''; it has side, slack"),
        ("arc.side=long", "side cannot be 'long': unknown name 'long'"),
        ("arc.side=list(1, 2)", "a number is needed here"),
    ],
)
def test_a_bad_constant_is_refused_by_name(assignment, says):
    with pytest.raises(SettingError, match=says):
        load(f"grammar.constants.{assignment}", names=["arc"])
