"""Run the simulator and both trackers as ROS 2 nodes on a patrol, faster than real time.

The three processes use a free ROS domain, and stay on localhost. DIR gets tracks.csv, summary.json, an MCAP bag of
every topic, and report.html. With --traffic, SUMO drives four patterns among about so many other vehicles, with
lights and queues, in the middle 1.5 km of --map. With no map, that is a district of Berlin that comes with SUMO.

examples:
  cscfg demo
  cscfg demo --traffic 30 --map town.osm.pbf --origin 48.409,15.604
  cscfg demo --set simulator.scenario=asym --set simulator.traffic=5 --out out/asym
  cscfg demo --map town.osm.pbf --origin 48.409,15.604 --set simulator.revisit_interval=1 --out out/town
"""

import argparse
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.common.interrupts import interruptible
from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.errors import MissingDependencyError

if TYPE_CHECKING:
    from cscfg_tracker_ros.records import Frame
    from cscfg_tracker_ros.settings import Settings

DEFAULTS = {"simulator.speed_up": 50.0, "node.marker_interval": 0.5}
IN_TRAFFIC = {"simulator.scenario": "patrol,asym", "simulator.vehicles": 4, "simulator.n": 2, "simulator.delta": 1}
LINES = 10
"""Lines of progress that are printed and kept. On a terminal a bar moves between them."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", default=Path("out/demo"), type=Path, metavar="DIR", help="the folder for the results (out/demo)"
    )
    parser.add_argument("--traffic", metavar="N", help="a town with about N other vehicles (needs the sumo extra)")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    require("rclpy", "the demo", package="ros-jazzy-rclpy[fastrtps]")
    from cscfg_tracker_ros.roadmap.load import load_roadmap
    from cscfg_tracker_ros.simulation.scenario import Scenario
    from cscfg_tracker_ros.supervision.demo import run_demo

    settings = simulation_settings(arguments, DEFAULTS)
    folder = arguments.out.expanduser()
    roadmap = load_roadmap(settings.map)
    duration = float(Scenario(roadmap, settings).times[-1])
    print(f"Starting three nodes on {duration:.0f} s of simulated {settings.simulator.scenario}", flush=True)
    progress = _Progress(settings.simulator.start_time, duration)
    try:
        with interruptible():  # Unwinding ends the nodes and removes the unfinished files.
            bag = run_demo(roadmap, settings, folder, progress.show)
    finally:
        progress.bar.close()
    _print_classes(folder)
    print(f"Results: {folder}")
    if bag:
        print(f"Bag:     {bag}")
    _report(folder)
    return 0


def _report(folder: Path) -> None:
    from cscfg_tracker_ros.report.page import write_report

    try:
        print(f"Report:  {write_report(folder)}")
    except MissingDependencyError as error:
        logging.getLogger(__name__).warning("no report is written, since %s", error)


def simulation_settings(arguments: argparse.Namespace, defaults: Mapping[str, object]) -> "Settings":
    """Return the settings of the patrol or, with --traffic, of the town. The user's own win over `defaults`."""
    return (_settings if arguments.traffic is None else _settings_in_traffic)(arguments, defaults)


def _settings(arguments: argparse.Namespace, defaults: Mapping[str, object]) -> "Settings":
    from cscfg_tracker_ros.settings import Settings
    from cscfg_tracker_ros.settings.files import read_values

    values = {**read_values(config_folder() / "simulation.yaml"), **defaults}
    settings = settings_from(arguments, Settings().with_values(values))
    # An inline map replaces the demo's grid.
    inline = settings.map.roads and settings.map.source == values["map.source"]
    return settings.with_values({"map.source": ""}) if inline else settings


def _settings_in_traffic(arguments: argparse.Namespace, defaults: Mapping[str, object]) -> "Settings":
    from dataclasses import replace

    from cscfg_tracker_ros.experiments.towns import names_a_map, sample_town, town_values
    from cscfg_tracker_ros.roadmap.load import load_roadmap

    given = settings_from(arguments)
    if not names_a_map(given):
        given = replace(given, map=replace(given.map, source=sample_town().source))
    values = {**town_values(load_roadmap(given.map), given), **defaults, **IN_TRAFFIC}
    return settings_from(arguments, given.with_values(values)).with_values({"simulator.traffic": arguments.traffic})


def _print_classes(folder: Path) -> None:
    from cscfg_tracker_ros.results.reader import read_summary

    summary = read_summary(folder)
    for entry in summary["tracks"] + summary["pairs"]:
        who = f"Track {entry['id']} is" if "id" in entry else "Tracks {} and {} are".format(*entry["tracks"])
        if entry["class"] != "normal" or len(summary["tracks"]) == 1:
            print(f"{who} {entry['class']}, with probability {entry['posterior'][entry['class']]:.3f}")
            if entry["explanation"]:
                print(f"  {entry['explanation']}")
    if len(summary["tracks"]) != 1:
        normal = sum(track["class"] == "normal" for track in summary["tracks"])
        print(f"{normal} of {len(summary['tracks'])} tracks are normal")


class _Progress:
    """Shows the simulated time, the alerts, and the posterior of the track that is least likely to be normal."""

    def __init__(self, start: float, duration: float) -> None:
        from tqdm import tqdm

        self._start, self._duration, self._lines = start, duration, 0
        self.bar = tqdm(total=duration, bar_format="{percentage:3.0f}%|{bar:15}| {desc}", leave=False, disable=None)

    def show(self, frame: "Frame") -> None:
        elapsed = min(frame.time - self._start, self._duration)
        posteriors = [posterior for posterior in frame.meta.posteriors if len(posterior.tracks) == 1]
        text = "no track"
        if posteriors:
            shown = min(posteriors, key=lambda posterior: posterior.probabilities.get("normal", 0.0))
            chances = "  ".join(f"{name} {chance:.2f}" for name, chance in shown.probabilities.items())
            text = f"track {shown.tracks[0]}:  {chances}"
        self.bar.set_description_str(text, refresh=False)
        self.bar.update(elapsed - self.bar.n)
        if round(elapsed * LINES - (self._lines + 1) * self._duration, 3) >= 0 and frame.base.observation:
            self._lines += 1
            self._print(elapsed, text)
        for alert in frame.meta.alerts:
            who = f"on track {alert.tracks[0]}, " * (len(alert.tracks) == 1)  # A pair's explanation names both.
            self._print(elapsed, f"ALERT {who}{alert.explanation.text or alert.trajectory_class}")

    def _print(self, elapsed: float, text: str) -> None:
        with self.bar.external_write_mode():
            print(f"{elapsed:6.0f} s  {text}", flush=True)
