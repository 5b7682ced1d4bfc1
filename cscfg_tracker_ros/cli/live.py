"""Run the trackers, the recorder and the operator's console on a source of scans. It needs no `ros2`.

SOURCE is one of:
  simulation        a simulated patrol or, with --traffic, a town
  driver            the topics of a radar's driver and an autopilot, on the domain ROS_DOMAIN_ID
  a file or folder  any recording that `cscfg track` reads
  udp://HOST:PORT   a STANAG 4607 stream to listen for
  tcp://HOST:PORT   a STANAG 4607 stream to connect to

It prints the console's address once the nodes are ready, and starts again any node that dies. Ctrl-C leaves the
results in DIR. Apart from a driver, the nodes use a free ROS domain and stay on this machine.

examples:
  cscfg live simulation --traffic 30
  cscfg live flight.mcap --map town.osm.pbf --origin 48.409,15.604 --speed 5 --out out/flight
  cscfg live driver --config smartmicro --config mavros --map town.osm.pbf --origin 48.409,15.604 --out out/today
  cscfg live udp://127.0.0.1:4607 --map town.osm.pbf --origin 48.409,15.604 --set cot.url=tcp://127.0.0.1:8087
"""

import argparse
import os
import signal
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cscfg_tracker_ros.cli.demo import simulation_settings
from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.errors import InputError, SettingError, nearest_hint

if TYPE_CHECKING:
    from cscfg_tracker_ros.settings import Settings

NAMED_SOURCES = {"simulation": "gmti_simulator", "driver": "radar_bridge"}
HIGHEST_DOMAIN = 232


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="simulation, driver, a recording, udp://... or tcp://...")
    parser.add_argument(
        "--out", default=Path("out/live"), type=Path, metavar="DIR", help="the folder for the results (out/live)"
    )
    add_settings_options(parser)
    parser.add_argument("--port", metavar="N", help="the console's port (8470); 0 takes any that is free")
    parser.add_argument("--host", metavar="ADDRESS", help="the console's address (127.0.0.1); another needs a token")
    parser.add_argument("--speed", metavar="X", help="seconds of a simulation or a recording each second (1)")
    parser.add_argument("--traffic", metavar="N", help="simulate a town with about N other vehicles (needs SUMO)")
    parser.add_argument("--domain", metavar="N", help="join this ROS domain, with the discovery that ROS is set to")
    parser.add_argument("--open", action="store_true", help="open the console in the default browser")


def run(arguments: argparse.Namespace) -> int:
    require("rclpy", "cscfg live", package="ros-jazzy-rclpy[fastrtps]")
    from cscfg_tracker_ros.results.folder import check_replaceable
    from cscfg_tracker_ros.supervision.live import LiveFlight
    from cscfg_tracker_ros.supervision.session import open_session
    from cscfg_tracker_ros.web.guards import access_from

    source, settings = _source_and_settings(arguments)
    token = access_from(settings.console).token
    check_replaceable(Path(settings.node.result_folder))
    with open_session(_domain(arguments)) as session:
        flight = LiveFlight(session, settings, source, _say)
        with _on_ending(flight.interrupt):
            _say("Starting the nodes")
            if not (address := flight.start()):
                return 130
            url = address + f"?token={token}" * bool(token)
            _say(f"Console:    {url}\nROS domain: {session.domain}\nCtrl-C ends the flight, and writes {arguments.out}")
            if arguments.open:
                import webbrowser

                webbrowser.open(url)
            flight.run()
            _say("Ending the flight")
            if not flight.finish():
                raise InputError(f"the recorder did not finish; what it had written is kept in {arguments.out}")
    return 2 if flight.failures else 0


def _source_and_settings(arguments: argparse.Namespace) -> tuple[str, "Settings"]:
    """Return the node that feeds the trackers, and the settings of all."""
    source: str = arguments.source
    is_stream = "://" in source
    if arguments.traffic is not None and source != "simulation":
        raise SettingError("--traffic goes with the source `simulation`")
    if arguments.speed is not None and (is_stream or source == "driver"):
        raise SettingError("--speed goes with a simulation or a recording; a live radar sets its own pace")
    settings = simulation_settings(arguments, {}) if source == "simulation" else settings_from(arguments)
    flags = {
        "console.port": arguments.port,
        "console.host": arguments.host,
        "simulator.speed_up" if source == "simulation" else "player.speed": arguments.speed,
        "node.result_folder": str(arguments.out.expanduser().absolute()),
    }
    settings = settings.with_values({name: value for name, value in flags.items() if value is not None})
    if settings.node.input_timeout == type(settings.node)().input_timeout:
        # A pause ends no track that it would not end offline.
        slowest = min(settings.player.speed, settings.simulator.speed_up, 1.0)
        timeout = max(settings.node.input_timeout, settings.tracker.max_unseen_time) / slowest
        settings = settings.with_values({"node.input_timeout": timeout})
    if is_stream:
        return "stanag_bridge", settings.with_values({"stanag.url": source})
    if source in NAMED_SOURCES:
        return NAMED_SOURCES[source], settings
    return "recording_player", _with_recording(settings, Path(source).expanduser())


def _with_recording(settings: "Settings", path: Path) -> "Settings":
    """With no map, a recording that has latitudes and longitudes gives every node its origin."""
    from cscfg_tracker_ros.recordings.formats import open_recording
    from cscfg_tracker_ros.roadmap.load import load_roadmap

    if not path.exists():
        raise InputError(f"{path} does not exist{nearest_hint(str(path), NAMED_SOURCES)}")
    values: dict[str, object] = {"player.recording": str(path.absolute())}
    if not (settings.map.source or settings.map.roads or settings.map.origin):
        with open_recording(path, load_roadmap(settings.map), settings, Counter()) as recording:
            if origin := recording.origin:
                values["map.origin"] = [origin.latitude_deg, origin.longitude_deg]
    return settings.with_values(values)


def _domain(arguments: argparse.Namespace) -> int | None:
    text: str | None = arguments.domain
    if text is None and arguments.source == "driver":
        text = os.environ.get("ROS_DOMAIN_ID") or "0"
    if text is not None and not (text.isdecimal() and int(text) <= HIGHEST_DOMAIN):
        raise SettingError(f"a ROS domain is a number from 0 to {HIGHEST_DOMAIN}, not '{text:.40}'")
    return None if text is None else int(text)


@contextmanager
def _on_ending(handler: Callable[[], None]) -> Iterator[None]:
    """A terminal that closes ends the flight as Ctrl-C does, unless `nohup` has said otherwise."""
    numbers = [signal.SIGINT, signal.SIGTERM, *[signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)]
    before = {number: signal.signal(number, lambda *_: handler()) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def _say(text: str) -> None:
    with suppress(OSError):  # The flight goes on if its terminal has gone.
        print(text, flush=True)
