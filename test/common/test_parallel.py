import math
import multiprocessing
import operator
import os
import time
from functools import partial

import pytest

from cscfg_tracker_ros.common.parallel import parallel_map
from cscfg_tracker_ros.errors import CscfgError


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_result_comes_with_its_index(jobs):
    assert dict(parallel_map(math.factorial, [3, 4, 5], jobs=jobs)) == {0: 6, 1: 24, 2: 120}


def test_an_error_is_raised_and_ends_the_other_workers():
    before = set(multiprocessing.active_children())
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        list(parallel_map(operator.call, [partial(time.sleep, 600), partial(math.sqrt, -1)], jobs=2))
    assert set(multiprocessing.active_children()) <= before


def test_a_worker_that_dies_is_reported():
    with pytest.raises(CscfgError, match="worker process was killed"):
        list(parallel_map(os._exit, [1, 1], jobs=2))
