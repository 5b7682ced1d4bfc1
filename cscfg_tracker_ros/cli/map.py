"""Summarise a map, and draw it, crop it or write it as a ROS parameter file.

examples:
  cscfg map town.osm.pbf --origin 48.409,15.604
  cscfg map town.osm.pbf --origin 48.409,15.604 --crop -800,-600,800,600 --draw town.png --out town.yaml
  cscfg map grid:6x6:100 --set 'map.zones.depot=[250, 250, 80]' --draw grid.svg
"""

import argparse
from pathlib import Path

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", nargs="?", metavar="MAP", help="a map file, or grid:COLUMNSxROWS:METRES")
    parser.add_argument("--crop", metavar="X0,Y0,X1,Y1", help="keep the roads that touch this box, in metres")
    parser.add_argument("--draw", type=Path, metavar="PICTURE", help="draw the map to a .png, .svg or .pdf file")
    parser.add_argument("--out", type=Path, metavar="FILE.yaml", help="write the map as a ROS parameter file")
    add_settings_options(parser, with_map=False)


def run(arguments: argparse.Namespace) -> int:
    from cscfg_tracker_ros.roadmap.drawing import save_drawing
    from cscfg_tracker_ros.roadmap.load import load_roadmap
    from cscfg_tracker_ros.roadmap.parameters import map_values, write_parameters
    from cscfg_tracker_ros.roadmap.summary import summarise

    settings = settings_from(arguments)
    if arguments.crop:
        settings = settings.with_values({"map.crop": arguments.crop.strip("[]").split(",")})
    roadmap = load_roadmap(settings.map)
    if not len(roadmap):
        raise InputError("name a map: a file, or a grid such as grid:6x6:100")
    for heading, fact in summarise(roadmap).items():
        print(f"{heading:<10} {fact}")
    if arguments.draw:
        save_drawing(arguments.draw, roadmap, Path(settings.map.source).name)
        print(f"Drew {arguments.draw}")
    if arguments.out:
        write_parameters(arguments.out, map_values(roadmap))
        print(f"Wrote {arguments.out}")
    return 0
