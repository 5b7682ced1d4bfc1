import copy
import functools
import sys

from cscfg_tracker_ros.common.copying import deep_copy
from cscfg_tracker_ros.platform.series import Series


def test_a_chain_may_be_longer_than_the_stack_is_deep():
    first = last = Series(0, 0)
    for number in range(1, 3 * sys.getrecursionlimit()):
        last.following = last = Series(number, 0)
    last.following = first
    twin = link = deep_copy(first)
    for number in range(3 * sys.getrecursionlimit()):
        assert link.max_gap == number and link is not first
        link = link.following
    assert link is twin


def test_callbacks_act_on_the_copy_and_shared_objects_are_not_copied():
    series, shared = Series(1, 0), Series(2, 0)
    series.parts = [series.add, functools.cache(series.__len__), shared, copy]
    twin = deep_copy(series, [shared])
    add, count, *same = twin.parts
    add(0, 0)
    assert (count(), len(twin), len(series), same) == (1, 1, 0, [shared, copy])
