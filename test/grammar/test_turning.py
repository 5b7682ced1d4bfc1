"""The built-in classes favour no point of the compass."""

import json
from pathlib import Path

import pytest

from cscfg_tracker_ros.cli.main import main

ROUTES = Path(__file__).with_name("equal-rotated.txt")


@pytest.mark.parametrize("classes", ["[normal, equal, asym, patrol]", "[equal, asym, patrol]"])
def test_one_search_turned_four_ways_has_one_posterior(capsys, classes):
    assert main(["classify", str(ROUTES), "--map", "grid:10x10:100", "--set", f"grammar.classes={classes}"]) == 0
    first, *others = (json.loads(line)["posterior"] for line in capsys.readouterr().out.splitlines())
    assert first["equal"] > 0.9 and others == [pytest.approx(first)] * 3
