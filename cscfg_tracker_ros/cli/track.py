"""Track and classify the vehicles in recordings, with no ROS.

A recording is a detections CSV, a bag (MCAP, SQLite or ROS 1), a STANAG 4607 file, or position fixes as GPX or CSV.
Results go to DIR, or with several recordings to a folder in DIR for each. With no map, every track is off-map.

examples:
  cscfg track detections.csv --map grid:6x6:100 --out out/grid
  cscfg track flight.mcap --map town.osm.pbf --origin 48.409,15.604 --set radar.sigma_range=8 --out out/flight
  cscfg track flight.mcap --map town.osm.pbf --origin 48.409,15.604 --hindsight --out out/reviewed
  cscfg track drive.gpx --map town.osm.pbf --out out/drive
  cscfg track mission.4607 --out out/mission
  cscfg track day/*.csv --map town.osm.pbf --origin -33.92,18.42 --config radar.yaml --out out/day
"""

import argparse
import os
import signal
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.common.collector import skip_last_collection
from cscfg_tracker_ros.errors import InputError, SettingError

if TYPE_CHECKING:
    from cscfg_tracker_ros.offline import Job, Outcome
    from cscfg_tracker_ros.settings import Settings

_BAR = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="one or more recordings")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder for the results")
    add_settings_options(parser)
    parser.add_argument(
        "--truth", type=Path, metavar="FILE", help="true states for the report (default: a truth.csv beside INPUT)"
    )
    parser.add_argument("--hindsight", action="store_true", help="use all of a recording for every moment of it")
    parser.add_argument(
        "--jobs", type=int, default=0, metavar="N", help="recordings or tiles at once (default: one a core)"
    )
    parser.add_argument("--overlap", action="store_true", help="run the two levels of one recording on two cores")
    parser.add_argument("--scheduler", default="", metavar="ADDRESS", help="run on this Dask cluster")


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    if arguments.hindsight:
        settings = settings.with_values({"tracker.hindsight": True})
    if arguments.overlap and settings.tracker.hindsight:
        raise SettingError("--overlap does not go with hindsight; tracker.tiles spreads one recording over cores")
    if arguments.jobs < 0:
        raise SettingError(f"--jobs must be at least 1, not {arguments.jobs}")
    jobs = _jobs(list(dict.fromkeys(arguments.inputs)), arguments.out.expanduser(), arguments.truth)
    alone = len(jobs) == 1 and (not arguments.scheduler or max(settings.tracker.tiles) > 1)
    if arguments.overlap and not alone:
        raise SettingError("--overlap goes with one recording on this machine; several already use a core each")
    skip_last_collection()
    # Unwinding, as for Ctrl-C, removes the unfinished files.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if alone:
            return _track_one(jobs[0], settings, arguments)
        return _track_many(jobs, settings, arguments)
    finally:
        signal.signal(signal.SIGTERM, before)


def _track_one(job: "Job", settings: "Settings", arguments: argparse.Namespace) -> int:
    from tqdm.contrib.logging import tqdm_logging_redirect

    from cscfg_tracker_ros.bridge.topics import AmbiguousTopicError
    from cscfg_tracker_ros.hindsight.tiles import Workers
    from cscfg_tracker_ros.offline import track_recording, with_absolute_paths
    from cscfg_tracker_ros.roadmap.load import load_roadmap

    roadmap, settings = load_roadmap(settings.map), with_absolute_paths(settings)
    while True:
        try:
            with tqdm_logging_redirect(total=1.0, bar_format=_BAR, leave=False, disable=None) as bar:
                outcome = track_recording(
                    job,
                    roadmap,
                    settings,
                    lambda share: bar.update(min(share, 1.0) - bar.n),
                    overlap=arguments.overlap,
                    workers=Workers(arguments.jobs, arguments.scheduler),
                )
        except AmbiguousTopicError as error:
            choice = _ask(error.setting, list(error.candidates)) if sys.stdin.isatty() and sys.stderr.isatty() else ""
            if not choice:
                raise
            settings = settings.with_values({error.setting: choice})
        else:
            _announce(job, outcome)
            return 0


def _ask(setting: str, candidates: list[str]) -> str:
    """Return the candidate that the user picks by its number or its name, or "" for any other answer."""
    numbered = {str(number): topic for number, topic in enumerate(candidates, 1)}
    listing = "".join(f"  {number}. {topic}\n" for number, topic in numbered.items())
    print(f"Several topics would do:\n{listing}Which is {setting}? ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline().strip()
    return answer if answer in candidates else numbered.get(answer, "")


def _track_many(jobs: "list[Job]", settings: "Settings", arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from cscfg_tracker_ros.offline import track_recordings

    failures = 0
    outcomes = track_recordings(jobs, settings, processes=arguments.jobs, scheduler=arguments.scheduler)
    for job, outcome in tqdm(outcomes, total=len(jobs), unit="recording", leave=False, disable=None):
        if outcome.error:
            failures += 1
            tqdm.write("cscfg: error: " + " ".join(outcome.error.split()), file=sys.stderr)
        else:
            _announce(job, outcome)
    print(f"{len(jobs) - failures} of {len(jobs)} recordings tracked")
    return 2 if failures else 0


def _jobs(recordings: list[Path], out: Path, truth: Path | None) -> "list[Job]":
    from cscfg_tracker_ros.offline import Job

    if truth and len(recordings) > 1:
        raise SettingError("--truth goes with one recording; for several, put a truth.csv beside each")
    if truth and not truth.is_file():
        raise InputError(f"{truth} does not exist")
    homes = [path if (path / "truth.csv").is_file() else path.parent for path in recordings]
    sharing = Counter(homes)
    jobs = []
    for recording, home, name in zip(recordings, homes, _folder_names(recordings), strict=True):
        beside = home / "truth.csv"
        jobs.append(Job(recording, out / name, truth or (beside if sharing[home] == 1 and beside.is_file() else None)))
    return jobs


def _folder_names(recordings: list[Path]) -> list[Path]:
    """Return the part of each path that tells it from the others: a/x.csv and b/x.csv give a and b."""
    if len(recordings) == 1:
        return [Path()]
    paths = [Path(os.path.normpath(path.absolute())) for path in recordings]
    common = os.path.commonpath([path.parent for path in paths])
    whole = [path.relative_to(common) for path in paths]
    parents = [path.parent for path in whole] if len({path.name for path in whole}) == 1 else []
    for names in (parents, [path.parent / path.stem for path in whole], whole):
        if len(set(names)) == len(paths):
            return names
    raise InputError("a recording is named twice, by different paths")


def _announce(job: "Job", outcome: "Outcome") -> None:
    from tqdm import tqdm

    tqdm.write(_describe(job, outcome))
    sys.stdout.flush()
    for sentence in outcome.verdict:
        tqdm.write(f"cscfg: warning: {job.recording}: {sentence}", file=sys.stderr)


def _describe(job: "Job", outcome: "Outcome") -> str:
    found = ", ".join(f"{count} {name}" for name, count in outcome.classes.most_common()) or "no tracks"
    skipped = "".join(f"; {count} {kind.replace('_', ' ')}" for kind, count in sorted(outcome.counts.items()))
    alerts = f"{outcome.alerts} alert{'s' * (outcome.alerts != 1)}"
    return f"{job.folder}: {outcome.scans} scans, {found}, {alerts}{skipped}"
