"""Simulate vehicles and a GMTI radar, and write the scenario to a folder.

The folder gets detections.csv, truth.csv, case.json and settings.yaml. With --bag it also gets an MCAP bag.
With --stanag, or with a scanning beam, dwells.4607 takes the place of detections.csv.
The `simulator` settings shape the traffic, and the `radar` settings shape the returns.

examples:
  cscfg simulate --scenario patrol --seed 3 --out out/patrol
  cscfg track out/patrol/detections.csv --config out/patrol/settings.yaml --out out/patrol-tracked
  cscfg simulate --map town.osm.pbf --scenario asym,patrol --vehicles 2 --traffic 18 \\
      --set simulator.revisit_interval=1 --set radar.false_alarms_per_scan=5 --bag --out out/town
  cscfg simulate --sumo --traffic 40 --set simulator.heading_error_deg=2 --out out/queues
  cscfg simulate --stanag --set simulator.beam_width_deg=5 --set simulator.orbit_radius=3000 --out out/beam
"""

import argparse
from pathlib import Path

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from

PAPER_MAP = "grid:6x6:100"
PLACE = (45.0, 10.0)
"""Where a map in metres is put on the Earth, for STANAG 4607."""
_SHORTCUTS = {
    "scenario": "the class that is driven, or several joined by commas (default: patrol)",
    "seed": "the same seed gives the same files",
    "vehicles": "how many vehicles, or pairs, drive the scenario",
    "traffic": "how many ordinary vehicles drive besides",
    "duration": "seconds (default: until the scenario is driven)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, text in _SHORTCUTS.items():
        parser.add_argument(f"--{name}", help=text)
    parser.add_argument("--sumo", action="store_true", default=None, help="let SUMO drive, with lights and queues")
    add_settings_options(parser)
    parser.add_argument("--bag", action="store_true", help="also write an MCAP bag, to DIR/bag")
    parser.add_argument("--stanag", action="store_true", help="write the scans as STANAG 4607, to DIR/dwells.4607")
    parser.add_argument(
        "--send", metavar="udp://HOST:PORT", help="also send them as STANAG 4607, at the pace of simulator.speed_up"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from cscfg_tracker_ros.recordings.case import stanag_encoder, write_case
    from cscfg_tracker_ros.recordings.stanag.sending import sent
    from cscfg_tracker_ros.roadmap.load import load_roadmap
    from cscfg_tracker_ros.simulation.scenario import Scenario

    names = (*_SHORTCUTS, "sumo")
    given = {f"simulator.{name}": value for name in names if (value := getattr(arguments, name)) is not None}
    settings = settings_from(arguments).with_values(given)
    if not settings.map.source and not settings.map.roads:
        settings = settings.with_values({"map.source": PAPER_MAP})
    # A CSV file cannot say where a beam looked.
    stanag = bool(arguments.stanag or arguments.send or settings.simulator.beam_width_deg)
    roadmap = load_roadmap(settings.map)
    if stanag and roadmap.origin is None:
        settings = settings.with_values({"map.origin": PLACE})
        roadmap = load_roadmap(settings.map)
        print(f"The map is placed at {roadmap.origin}, since STANAG 4607 needs a place; --origin gives another")
    scenario = Scenario(roadmap, settings)
    with tqdm(scenario, unit=" scans", disable=None, leave=False) as scans:
        pace = settings.simulator.speed_up
        steps = sent(scans, stanag_encoder(scenario), arguments.send, pace) if arguments.send else scans
        write_case(arguments.out, scenario, steps, bag=arguments.bag, stanag=stanag)
    print(f"Wrote {len(scenario):,} scans, {scenario.duration:,.0f} s, to {arguments.out}")
    return 0
