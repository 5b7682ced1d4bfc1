import os
import signal
from pathlib import Path

import pytest

from cscfg_tracker_ros.errors import MissingDependencyError

# Set before NumPy and ROS load, and inherited by every process that a test starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
# A shell starts a background job with Ctrl-C ignored, and the processes that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

SLOW_FOLDERS = {"nodes", "report", "cli", "experiments", "hindsight", "tracking"}


def pytest_configure(config):
    """Keep xdist from sorting files by their number of tests, which leaves the few long tests to the end."""
    config.option.loadscopereorder = False


def pytest_collection_modifyitems(items):
    """Start with the slow files, so that the quick ones keep every worker busy to the end."""
    items.sort(key=lambda item: SLOW_FOLDERS.isdisjoint(item.nodeid.split("/")[:2]))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    """Skip a test whose feature lacks its optional package, as some do in a workspace that rosdep set up."""
    report = (yield).get_result()
    if call.excinfo and call.excinfo.errisinstance(MissingDependencyError):
        report.outcome, report.longrepr = "skipped", (str(item.path), item.location[1] + 1, str(call.excinfo.value))


@pytest.fixture(scope="session")
def shared():
    """The folder that holds `data/`, `cases/` and `score.py`."""
    folder = os.environ.get("CSCFG_TEST_DATA")
    if not folder:
        pytest.skip("CSCFG_TEST_DATA does not name the folder of public test data")
    return Path(folder).resolve()
