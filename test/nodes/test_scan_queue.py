from types import SimpleNamespace

import pytest

from cscfg_tracker_ros.nodes.scan_queue import PLATFORM_WAIT, Loss, ScanQueue, Waiting


def stamped(time):
    return SimpleNamespace(header=SimpleNamespace(stamp=SimpleNamespace(sec=time, nanosec=0)))


@pytest.fixture
def dropped():
    return []


@pytest.fixture
def queue(dropped):
    return ScanQueue(3, 10, lambda waiting, loss: dropped.append((waiting.time, loss)))


def fill(queue, scans, centres):
    for time in centres:
        queue.add_centre(stamped(time))
    for time in scans:
        queue.add(Waiting(stamped(time), needs_centre=True, arrived=float("inf")))


def test_a_scan_waits_for_its_own_centre(queue, dropped):
    fill(queue, [2], [1])
    assert queue.pop() is None
    fill(queue, [], [2])
    assert queue.pop().centre == stamped(2) and not dropped


def test_a_scan_whose_centre_is_lost_does_not_hold_up_the_next(queue, dropped):
    fill(queue, [1, 2], [2])
    assert queue.pop().time == 2 and dropped == [(1, Loss.NO_PLATFORM)]


def test_a_scan_does_not_wait_for_ever(queue, dropped):
    waiting = Waiting(stamped(1), needs_centre=True)
    waiting.arrived -= PLATFORM_WAIT
    queue.add(waiting)
    assert queue.pop() is None and dropped == [(1, Loss.NO_PLATFORM)]


def test_a_full_queue_drops_its_oldest_and_knows_why(queue, dropped):
    fill(queue, range(5), range(1, 5))
    assert dropped == [(0, Loss.NO_PLATFORM), (1, Loss.OVERLOAD)]
    assert [waiting.time for waiting in iter(queue.pop, None)] == [2, 3, 4]


def test_a_burst_of_dwells_may_wait_but_not_for_long(queue, dropped):
    dwells = [Waiting(stamped(time), needs_centre=False, is_dwell=True) for time in range(101)]
    for dwell in dwells[:100]:
        queue.add(dwell)
    dwells[0].arrived -= 4
    queue.add(dwells[100])
    assert (len(queue), dropped) == (100, [(0, Loss.OVERLOAD)])


def test_only_the_newest_centres_are_kept(queue, dropped):
    fill(queue, [89, 90], range(100))
    assert queue.pop().time == 90 and dropped == [(89, Loss.NO_PLATFORM)]
