import json

import pytest

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.errors import MissingDependencyError


def test_an_installed_module_is_returned():
    assert require("json", "this") is json


def test_a_missing_module_says_what_to_install():
    with pytest.raises(MissingDependencyError, match="drawing needs not_there: run `pip install 'not_there'`"):
        require("not_there.part", "drawing")
