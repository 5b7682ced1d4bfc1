"""Fits the weights of the cues to who is who: python tools/fit_identity.py OUT [--map MAP] [--set NAME=VALUE]...

It simulates seven scenes of SUMO's traffic, tracks them, and fits the weights to the truth. That takes about five
minutes on two cores. --set gives every scene your own radar's figures. Name OUT in `tracker.identity_weights`, or write
over cscfg_tracker_ros/tracking/identity/graph/weights.json.
"""

import argparse
import functools
import pickle
from pathlib import Path

import yaml

from cscfg_tracker_ros.common.parallel import parallel_map
from cscfg_tracker_ros.experiments.identity.fitting import fit_events, fit_traits, loss
from cscfg_tracker_ros.experiments.identity.scenes import recipes, tracked
from cscfg_tracker_ros.settings.map import MapSettings
from cscfg_tracker_ros.tracking.identity.graph.weights import as_json, load_weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--map", help="a town of your own for four of the scenes")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the tracked scenes here, and use those kept")
    parser.add_argument("--jobs", type=int, default=0)
    parser.add_argument("--events-only", action="store_true", help="leave the traits' weights as they are")
    arguments = parser.parse_args()
    values = {name: yaml.safe_load(value) for name, _, value in (each.partition("=") for each in arguments.set)}
    weights, wanted = load_weights(), recipes(arguments.map and MapSettings(source=arguments.map), values)
    files = [Path(arguments.keep or "", f"scene-{index}.pickle") for index in range(len(wanted))]
    scenes = [pickle.loads(file.read_bytes()) for file in files if arguments.keep and file.exists()]
    missing = [index for index, file in enumerate(files) if not (arguments.keep and file.exists())]
    track = functools.partial(tracked, weights)
    for done, scene in parallel_map(track, [wanted[index] for index in missing], jobs=arguments.jobs):
        scenes.append(scene)
        print(f"tracked {len(scenes)} of {len(wanted)} scenes", flush=True)
        if arguments.keep:
            arguments.keep.mkdir(parents=True, exist_ok=True)
            files[missing[done]].write_bytes(pickle.dumps(scene))
    print(f"the loss is {loss(scenes, weights):.4f} with the weights that tracked them")
    weights = fit_events(scenes, weights)
    print(f"the loss is {loss(scenes, weights):.4f} with the events fitted", flush=True)
    if not arguments.events_only:
        weights = fit_events(scenes, fit_traits(scenes, weights, print))
    arguments.out.write_text(as_json(weights), encoding="utf-8")


if __name__ == "__main__":
    main()
