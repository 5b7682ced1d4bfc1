"""Compare the CPU time of `cscfg track`, start-up included, with that of an earlier commit. Run it in a git clone.

    .venv/bin/python tools/compare_speed.py 762616e -- out/town/detections.csv --map town.osm.pbf --origin 48.409,15.604
    .venv/bin/python tools/compare_speed.py 762616e --case cases/busy/1 --case cases/rush/bologna

The earlier commit is unpacked into a scratch folder and runs with this environment's libraries. Nothing of it is
compiled, so it must need no build, and it must know every setting that is given. The two take turns, and the
least time of each counts.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def case_words(folder: Path) -> list[str]:
    """Return the arguments of `cscfg track` for a folder with a case.json."""
    case = json.loads((folder / "case.json").read_text(encoding="utf-8"))
    place = folder / case["map"]
    words = [str(folder / case.get("input", "detections.csv")), "--map", str(place) if place.exists() else case["map"]]
    words += [f"--origin={case['origin']}"] if "origin" in case else []
    return words + [f"--set={name}={json.dumps(value)}" for name, value in case["set"].items()]


def cpu_seconds(source: Path, words: list[str]) -> float:
    """Return the user and system time of one run of the package in `source`, and of the processes that it starts."""
    command = [sys.executable, "-P", "-m", "cscfg_tracker_ros", "track", *words]
    before = os.times()
    done = subprocess.run(command, env={**os.environ, "PYTHONPATH": str(source)}, capture_output=True, check=False)
    if done.returncode:
        sys.exit(f"cscfg track failed in {source}: {done.stderr.decode(errors='replace').strip()}")
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def unpack(commit: str, folder: Path) -> None:
    """Write the files of a commit."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], stdout=subprocess.PIPE, check=False)
    if archive.returncode:
        sys.exit(f"{ROOT} has no commit {commit}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("--case", type=Path, action="append", default=[], help="a folder with a case.json")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each (default: 1)")
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    arguments, given = parser.parse_args(sys.argv[1:split]), sys.argv[split + 1 :]
    runs = {str(folder): case_words(folder) for folder in arguments.case} | ({given[0]: given} if given else {})
    if not runs or arguments.repeats < 1:
        parser.error("give a --case, or the arguments of `cscfg track` after --, and at least one repeat")
    with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as out:
        unpack(arguments.commit, Path(earlier))
        sources = {"earlier": Path(earlier), "now": ROOT}
        for source in sources.values():  # An installed package has its bytecode.
            compileall.compile_dir(source / "cscfg_tracker_ros", quiet=1)
        print(f"| recording | {arguments.commit} | now | times as fast |\n|---|---|---|---|")
        for name, words in runs.items():
            turns = [
                [cpu_seconds(source, [*words, "--out", f"{out}/{side}"]) for side, source in sources.items()]
                for _ in range(arguments.repeats)
            ]
            then, now = map(min, zip(*turns, strict=True))
            print(f"| {name} | {then:.1f} s | {now:.1f} s | {then / now:.2f} |", flush=True)


if __name__ == "__main__":
    main()
