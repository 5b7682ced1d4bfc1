import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder that holds `data/`, `cases/` and `score.py`."""
    folder = os.environ.get("CSCFG_TEST_DATA")
    if not folder:
        pytest.skip("CSCFG_TEST_DATA does not name the folder of public test data")
    return Path(folder).resolve()
