"""Run the experiments of the paper's section VI and those it lacks, and write a table and figures.

DIR gets results.md, with the paper's value beside ours, and a PNG file for each figure. Each run is kept in DIR/runs
as it ends, so the same command resumes after an interruption. Changed code or settings start afresh.

experiments:
  delay           detection delay over the noise sweep
  error           error with feedback, without it, and with the route known
  stonesoup       Stone Soup on the same detections (needs the stonesoup extra)
  classification  success rate, beside template matching
  perturbed       routes with 3 to 5 roads replaced, beside forward and reverse parsers
  missing         missing tracklets, cases 1 and 2
  roads           longer and wider roads
  posteriors      posteriors against time
  calibration     whether posteriors are calibrated
  nees            whether covariances are honest
  classes         the classes beyond the paper's experiments, each in ordinary traffic
  blind           those of them with slow driving or stops, with a Doppler blind zone
  alerts          IDF1, and patterns found against false alerts, in traffic, on --map if given (needs the sumo extra)

--set and --config change the `tracker` and `grammar` settings. Each experiment fixes the radar and the classes.

examples:
  cscfg reproduce --quick
  cscfg reproduce classes blind --rounds 4
  cscfg reproduce delay error --rounds 4 --out out/paper
  cscfg reproduce --scheduler tcp://127.0.0.1:8786
"""

import argparse
from pathlib import Path

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.errors import SettingError

_RANGES = {"rounds": (1, 1000), "seed": (0, 10**9), "jobs": (0, 10_000)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("experiments", nargs="*", metavar="EXPERIMENT", help="the experiments to run (default: all)")
    parser.add_argument("--quick", action="store_true", help="a few short trials, to see that it works")
    parser.add_argument("--rounds", type=int, default=1, metavar="N", help="run N times as many trials (default: 1)")
    parser.add_argument("--seed", type=int, default=10_000, help="the seed of the first trial (default: 10000)")
    parser.add_argument("--jobs", type=int, default=0, metavar="N", help="processes (default: one a core)")
    parser.add_argument("--scheduler", default="", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--out", type=Path, default=Path("out/reproduce"), metavar="DIR", help="default: %(default)s")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from cscfg_tracker_ros.experiments.paper.design import Design
    from cscfg_tracker_ros.experiments.paper.reproduce import TABLE, reproduce

    for name, (least, most) in _RANGES.items():
        if not least <= (value := getattr(arguments, name)) <= most:
            raise SettingError(f"--{name} must be from {least} to {most}, not {value}")
    design, settings = Design(arguments.rounds, arguments.seed, arguments.quick), settings_from(arguments)
    where = {"processes": arguments.jobs, "scheduler": arguments.scheduler}
    print(reproduce(arguments.experiments, design, settings, arguments.out, **where))
    print(f"Wrote {arguments.out / TABLE} and the figures beside it")
    return 0
