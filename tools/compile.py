"""Compiles the package's arithmetic with mypyc: python tools/compile.py [--keep] [--or-warn] [FOLDER]

FOLDER is where the package is installed, by default in this Python's own packages. What is there already is not built
again. Copies of other source are removed, unless --keep is given. With --or-warn, a failure is no error.
"""

import argparse
import os
import re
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
import runpy

from mypyc.build import mypycify
from setuptools import setup

flags = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent", "--no-namespace-packages"]
modules = mypycify(flags + {files!r}, opt_level={level!r}, debug_level="0")
runpy.run_path({tool!r})["part_new_from_init"]("build")
for module in modules:
    module.extra_compile_args = [*module.extra_compile_args, "-Wno-error", "-ffp-contract=off", "-fno-math-errno"]
    module.extra_compile_args += ["-fvisibility=hidden", "-fno-plt"]
setup(name="compiled", ext_modules=modules, packages=[])
"""
FALLBACK = (
    "warning: what was not compiled will run as plain Python, with the same results but several times more slowly.\n"
    "To compile it, install mypy 1.9 or later, setuptools and Python's headers, and build again."
)


_NEW = re.compile(
    r"(?P<head>^(?P<name>\w+)_new\(PyTypeObject \*type,[^{]*\{\n(?:(?!^\}).*\n)*?)"
    r" *PyObject \*ret = (?P<init>\w+)\(self, args, kwds\);\n(?:(?!^\}).*\n)*",
    re.MULTILINE,
)
_INIT = re.compile(
    r"^((\w+)_init\(PyObject \*self, PyObject \*args, PyObject \*kwds\)\n\{\n) *return 0;\n", re.MULTILINE
)
_CALL = "PyObject *ret = {}(self, args, kwds);\nPy_XDECREF(ret);\nreturn ret ? 0 : -1;\n"


def part_new_from_init(folder: str) -> None:
    """Edit mypyc's C so that `__new__` makes a blank object and `__init__` fills it, as they do in plain Python.

    `copy` and `pickle` rely on that, and mypyc has `__new__` do both. Its own cure, `serializable=True` on every
    class, would add a check to each use of an attribute. Compiled code makes its objects without either function.
    """
    for path in Path(folder).rglob("__native*.c"):
        path.write_text(_parted(path.read_text("utf-8")), "utf-8")


def _parted(code: str) -> str:
    inits = {found["name"]: found["init"] for found in _NEW.finditer(code)}
    calls = {found[2]: inits[found[2]] for found in _INIT.finditer(code) if found[2] in inits}
    if set(calls.values()) != set(inits.values()):  # A subclass may inherit its function, but none may be left out.
        print("warning: this mypyc writes other C than was expected, so a Pipeline cannot be copied", file=sys.stderr)
        return code
    code = _NEW.sub(r"\g<head>return self;\n", code)
    return _INIT.sub(lambda found: found[1] + _CALL.format(calls[found[2]]) if found[2] in calls else found[0], code)


def build(group: str, target: Path) -> str:
    """Compile a group into a folder. Return what went wrong, if anything."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(ROOT / COMPILED["PACKAGE"], Path(scratch, COMPILED["PACKAGE"]))
        files = [str(path.relative_to(ROOT)) for path in COMPILED["sources"](group)]
        Path(scratch, "setup.py").write_text(SETUP.format(files=files, level=LEVEL, tool=str(Path(__file__).resolve())))
        command = [sys.executable, "setup.py", "--quiet", "build_ext", "--build-lib", "built"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        if done.returncode:
            return f"mypyc could not compile the {group} level:\n{done.stdout}{done.stderr}"
        print(*re.findall(r"^warning: this mypyc.*\n", done.stderr, re.MULTILINE), end="", file=sys.stderr)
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
