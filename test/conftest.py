import os
from pathlib import Path

import pytest

# Set before NumPy and ROS load, and inherited by every process that a test starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


@pytest.fixture(scope="session")
def shared():
    """The folder that holds `data/`, `cases/` and `score.py`."""
    folder = os.environ.get("CSCFG_TEST_DATA")
    if not folder:
        pytest.skip("CSCFG_TEST_DATA does not name the folder of public test data")
    return Path(folder).resolve()
