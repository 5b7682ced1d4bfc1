"""Compiles the package's arithmetic with mypyc: python tools/compile.py [--keep] [--or-warn] [FOLDER]

FOLDER is where the package is installed, by default in this Python's own packages. What is there already is not built
again. Copies of other source are removed, unless --keep is given. With --or-warn, a failure is no error.
"""

import argparse
import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMPILED = runpy.run_path(str(ROOT / "cscfg_tracker_ros/common/compiled.py"))
LEVEL = os.environ.get("CSCFG_OPTIMISATION", "2")
"""The C compiler's level. With 0 the build is much quicker, and the same results come more slowly."""

# It runs in a folder of its own, as mypyc and setuptools both read the settings of the folder they start in.
# Fused multiply-adds stay off, so that compiled and interpreted code give the same digits on every processor.
# Hidden symbols let the C compiler inline one function of a group in another.
SETUP = """
from mypyc.build import mypycify
from setuptools import setup

flags = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent", "--no-namespace-packages"]
modules = mypycify(flags + {files!r}, opt_level={level!r}, debug_level="0")
for module in modules:
    module.extra_compile_args = [*module.extra_compile_args, "-Wno-error", "-ffp-contract=off", "-fno-math-errno"]
    module.extra_compile_args += ["-fvisibility=hidden", "-fno-plt"]
setup(name="compiled", ext_modules=modules, packages=[])
"""
FALLBACK = (
    "warning: what was not compiled will run as plain Python, with the same results but several times more slowly.\n"
    "To compile it, install mypy 1.9 or later, setuptools and Python's headers, and build again."
)


def build(group: str, target: Path) -> str:
    """Compile a group into a folder. Return what went wrong, if anything."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(ROOT / COMPILED["PACKAGE"], Path(scratch, COMPILED["PACKAGE"]))
        files = [str(path.relative_to(ROOT)) for path in COMPILED["sources"](group)]
        Path(scratch, "setup.py").write_text(SETUP.format(files=files, level=LEVEL))
        command = [sys.executable, "setup.py", "--quiet", "build_ext", "--build-lib", "built"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        if done.returncode:
            return f"mypyc could not compile the {group} level:\n{done.stdout}{done.stderr}"
        # A folder with the right name is always whole.
        partial = target.with_name(f".{Path(scratch).name}")
        shutil.copytree(Path(scratch, "built"), partial)
        try:
            partial.rename(target)
        except OSError:
            shutil.rmtree(partial)
            if not target.is_dir():  # Otherwise another build got there first.
                raise
    return ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default=Path(sysconfig.get_path("platlib"), COMPILED["PACKAGE"]))
    parser.add_argument("--keep", action="store_true")
    parser.add_argument("--or-warn", action="store_true")
    arguments = parser.parse_args()
    home = Path(arguments.folder, COMPILED["FOLDER"])
    home.mkdir(parents=True, exist_ok=True)
    targets = {group: home / COMPILED["folder_name"](group) for group in COMPILED["GROUPS"]}
    missing = {group: target for group, target in targets.items() if not target.is_dir()}
    with ThreadPoolExecutor() as pool:
        failures = "".join(pool.map(build, missing, missing.values()))
    for other in home.iterdir():
        if other not in targets.values() and not arguments.keep:
            shutil.rmtree(other)
    if failures:
        print(failures + FALLBACK * arguments.or_warn, file=sys.stderr)
        sys.exit(0 if arguments.or_warn else 1)


if __name__ == "__main__":
    main()
