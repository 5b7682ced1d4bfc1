from collections import Counter, namedtuple

import numpy as np
import pytest

from cscfg_tracker_ros.radar.ordering import SensorMerger

Look = namedtuple("Look", "time sensor")


def looks(sensor, start, end, step=1.0):
    return [Look(float(time), sensor) for time in np.arange(start, end, step)]


def arriving(*streams):
    """Interleave streams, each given with how late it arrives."""
    return [look for _, look in sorted((look.time + late, look) for stream, late in streams for look in stream)]


def merge(items, **options):
    """Return what comes out, how long each waited by the newest stamp then, and what was counted."""
    counts, waits, out, newest = Counter(), {}, [], -np.inf
    merger = SensorMerger(12.0, lambda kind, text, count=1: counts.update({kind: count}), **options)
    for item in items:
        newest = max(newest, item.time)
        out += (released := merger.add(item))
        waits |= {look: newest - look.time for look in released}
    return out + merger.finish(), waits, counts


def test_one_sensor_passes_straight_through_whatever_its_stamps():
    items = [Look(time, "") for time in (0, 1, 0.5, 1e9, 2, 3, np.nan, -50, -49)]
    merger = SensorMerger(12.0, pytest.fail)
    assert [merger.add(item) for item in items] == [[item] for item in items]


@pytest.mark.parametrize("seed", range(20))
def test_a_patient_merger_gives_the_sorted_scans_however_late_each_sensor_is(seed):
    rng = np.random.default_rng(seed)
    streams = [(looks(name, rng.uniform(0, 30), 90, rng.uniform(0.2, 6)), rng.uniform(0, 11)) for name in "ABC"]
    items = arriving(*streams)
    assert merge(items, patient=True)[0] == sorted(items)


def test_a_live_merger_loses_only_what_a_late_sensor_sent_before_it_was_known():
    items = arriving((looks("A", 0, 60), 0), (looks("B", 0.5, 60), 10))
    out, waits, counts = merge(items)
    assert out == sorted(set(items) - set(looks("B", 0.5, 10))) and counts == {"scans_out_of_step": 10}
    assert max(waits.values()) <= 11


def test_sensors_that_are_on_time_wait_only_for_each_other():
    out, waits, counts = merge(arriving((looks("A", 0, 60), 0), (looks("B", 0.5, 60), 0)))
    assert (len(out), max(waits.values()), counts) == (120, 0.5, {})


@pytest.mark.parametrize("late", [0, 10])
def test_a_silent_sensor_holds_the_other_back_once_and_loses_nothing_on_its_return(late):
    items = arriving((looks("A", 0, 150), 0), (looks("B", 0.5, 30) + looks("B", 100.5, 150), late))
    out, waits, counts = merge(items)
    assert out == sorted(out) and set(out) >= {look for look in items if look.time >= late}
    assert max(waits.values()) <= 12 and waits[Look(80, "A")] <= late + 1.5 and counts["silences_of_a_sensor"] == 1


def test_a_link_that_stalls_and_then_delivers_loses_nothing():
    items = arriving((looks("A", 0, 60), 0), (looks("B", 0.5, 20) + looks("B", 31.5, 60), 0))
    items[items.index(Look(31, "A")) : 0] = looks("B", 20.5, 31)
    assert merge(items)[0] == sorted(items)


@pytest.mark.parametrize("end", [30, 185])
def test_a_pause_of_all_sensors_loses_nothing(end):
    streams = [(looks(name, 0, end) + looks(name, 200, 230), late) for name, late in (("A", 0), ("B", 10))]
    out, _, counts = merge(arriving(*streams))
    assert out == sorted(out) and len([look for look in out if look.time >= 200]) == 60
    assert "silences_of_a_sensor" not in counts


@pytest.mark.parametrize("stray", [Look(1e9, "A"), Look(0, "B"), Look(1e9, "damaged")])
def test_a_stray_stamp_costs_only_its_own_scan(stray):
    items = arriving((looks("A", 100, 160), 0), (looks("B", 100.5, 160), 5))
    out, _, counts = merge([*items[:50], stray, *items[50:]], patient=True)
    assert (out, counts) == (sorted(items), {"scans_out_of_step": 1})


def test_a_sensor_on_another_clock_is_dropped_and_does_not_disturb_the_first():
    out, _, counts = merge(arriving((looks("A", 100, 160), 0), (looks("B", 82.5, 142), 18)))
    assert (out, counts) == (looks("A", 100, 160), {"scans_out_of_step": 60})


@pytest.mark.parametrize("second", ["AB", "C"], ids=["a loop", "another flight"])
def test_a_clock_that_is_set_back_is_followed(second):
    flights = [sorted(look for name in names for look in looks(name, 0, 60)) for names in ("AB", second)]
    out, _, counts = merge(flights[0] + flights[1], patient=True)
    assert (out, counts) == (flights[0] + flights[1], {})
