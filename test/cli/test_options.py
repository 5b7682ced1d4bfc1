import argparse

import pytest

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.errors import SettingError


def settings(*words):
    parser = argparse.ArgumentParser()
    add_settings_options(parser)
    return settings_from(parser.parse_args(words))


@pytest.mark.parametrize("words", [["--origin", "-33.9,-18.4"], ["--origin=-33.9, -18.4"], ["--origin", "-33.9 -18.4"]])
def test_an_origin_may_be_negative(words):
    assert settings(*words).map.origin == (-33.9, -18.4)


def test_a_drivers_preset_is_found_by_name():
    assert settings("--config", "ars548") == settings("--config", str(config_folder() / "drivers/ars548.yaml"))
    assert settings("--config", "ars548") != settings()


def test_set_wins_over_the_file_and_map_over_both(tmp_path):
    (tmp_path / "a.yaml").write_text("radar: {sigma_range: 7, sigma_range_rate: 2}\nmap.source: a.osm")
    found = settings("--set", "radar.sigma_range=5", "--config", str(tmp_path / "a.yaml"), "--map", "grid:2x2:100")
    assert (repr(found.radar.sigma_range), found.radar.sigma_range_rate, found.map.source) == ("5.0", 2, "grid:2x2:100")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--set", "radar.sigma_rang=5"], "did you mean 'radar.sigma_range'"),
        (["--set", "radar.sigma_range=-5"], "radar.sigma_range must be above 0"),
        (["--set", "input.encoding=klingon"], "input.encoding"),
        (["--config", "mavross"], "nor one of the presets .*mavros"),
        (["--origin", "48,4,15,6"], "LAT,LON"),
    ],
)
def test_a_bad_option_names_the_cause(words, cause):
    with pytest.raises(SettingError, match=cause):
        settings(*words)
