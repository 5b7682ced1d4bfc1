import gc
import weakref

import pytest

from cscfg_tracker_ros.common import collector


class Loop:
    def __init__(self):
        self.itself = self


@pytest.fixture
def steady(monkeypatch):
    monkeypatch.setattr(collector, "CHECK_INTERVAL", -1.0)
    thresholds = gc.get_threshold()
    yield collector.SteadyCollector()
    gc.unfreeze()
    gc.set_threshold(*thresholds)


def aged_garbage(steady):
    old = Loop()
    for _ in range(10):
        steady.tidy(idle=False)
    return weakref.ref(old)


def test_a_busy_node_frees_young_cycles_and_leaves_old_ones_until_it_is_idle(steady):
    old, young = aged_garbage(steady), weakref.ref(Loop())
    heap = [[] for _ in range(300_000)]  # Growth like this would set off Python's own full walk.
    for _ in range(10):
        steady.tidy(idle=False)
    assert young() is None and old() is not None and heap
    steady.tidy(idle=True)
    assert old() is None


def test_a_node_that_is_never_idle_still_has_a_bound_on_its_garbage(steady, monkeypatch):
    old = aged_garbage(steady)
    monkeypatch.setattr(collector.sys, "getallocatedblocks", lambda: 100 * collector.MAX_BLOCKS)
    steady.tidy(idle=False)
    assert old() is None


def test_after_a_long_walk_cycles_wait_for_a_rest_to_end_or_for_an_idle_moment(steady, monkeypatch):
    monkeypatch.setattr(collector, "LONG_WALK", -1.0)
    monkeypatch.setattr(collector, "REST", 2)
    steady.tidy(idle=False)
    set_aside = weakref.ref(Loop())
    steady.tidy(idle=False)
    later = weakref.ref(Loop())
    steady.tidy(idle=False)
    assert set_aside() is not None and later() is None
    steady.tidy(idle=True)
    assert set_aside() is None
