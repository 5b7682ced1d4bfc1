"""What it costs to keep a flight's tracklets, and to classify them again."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

from cscfg_tracker_ros.analysis.classifying import classify_flight
from cscfg_tracker_ros.experiments.bench.cluster import recorded
from cscfg_tracker_ros.experiments.bench.rows import Row, timed_row
from cscfg_tracker_ros.experiments.bench.timing import timed
from cscfg_tracker_ros.experiments.bench.workloads import Bench
from cscfg_tracker_ros.offline import track_recording
from cscfg_tracker_ros.results.appending import AppendedFile
from cscfg_tracker_ros.results.folder import TRACKLETS, TRACKS
from cscfg_tracker_ros.results.reader import read_summary
from cscfg_tracker_ros.results.replay import replay, stored_settings
from cscfg_tracker_ros.results.tracklets import TrackletLog
from cscfg_tracker_ros.roadmap.load import load_roadmap

NEW_RULE = ("normal", "closed_zone")


def stored_flight(bench: Bench) -> Iterator[Row]:
    """A flight over real streets is classified again, with the usual classes and with one new rule alone."""
    scenario = bench.town(60 if bench.quick else 1200)
    middle = scenario.roadmap.vertices.mean(axis=0).tolist()
    usual = scenario.settings.with_values({"tracker.feedback": False, "map.zones.closed": [*middle, 100]})
    with recorded(scenario, 1) as (job,):
        for label, settings in (
            ("usual classes", usual),
            ("one rule", usual.with_values({"grammar.classes": NEW_RULE})),
        ):
            maps = [load_roadmap(settings.map) for _ in range(2)]  # A map keeps what was worked out on it.
            tracking = timed(lambda each: track_recording(job, *each), [(maps[0], settings)])[0]
            again = timed(
                lambda each: classify_flight(job.folder, read_summary(job.folder), *each),
                [(maps[1], replace(settings, grammar=stored_settings(job.folder).grammar), Counter[str]())],
            )[0]
            yield timed_row(f"stored flight, {label}: tracking", tracking / 1000, "s")
            yield timed_row(f"stored flight, {label}: classifying, over that", again / tracking, "times", at_most=0.2)
        scans = list(replay(job.folder, maps[0]))
        with closing(AppendedFile(job.folder.with_name(TRACKLETS))) as file:
            writing = timed(TrackletLog(file).add, scans).sum(axis=0)
        yield timed_row("stored flight: share of the last run that wrote its tracklets", 100 * writing / tracking, "%")
        size = (job.folder / TRACKLETS).stat().st_size / (job.folder / TRACKS).stat().st_size
        yield Row(f"stored flight: size of {TRACKLETS}, over that of {TRACKS}", f"{size:.2f} times")
