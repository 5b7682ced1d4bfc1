"""The code's imports, pyproject.toml, package.xml, the pins and the settings page say the same."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT = PYPROJECT["project"]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()

PIP_NAMES = {"yaml": "pyyaml", "sumo": "eclipse-sumo", "sumolib": "eclipse-sumo", "xstatic": "xstatic-leaflet"}
ROSDEP_NAMES = {"lark": "lark-parser", "pyyaml": "yaml"}
ROS_MODULE = re.compile(r"rclpy|launch|launch_ros|\w+_(msgs|srvs|interfaces)")


def names(requirements):
    return {re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-") for requirement in requirements}


def lines(name):
    return [line for line in (ROOT / "requirements" / name).read_text().splitlines() if not line.startswith("#")]


def imported(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom) and not node.level:
        return [node.module]
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("require", "optional.require"):
        return re.findall(r"^f?'(\w+)", ast.unparse(node.args[0]))
    return []


@pytest.fixture(scope="module")
def third_party_imports():
    trees = (ast.parse(path.read_bytes()) for path in (ROOT / "cscfg_tracker_ros").rglob("*.py"))
    modules = {name.partition(".")[0] for tree in trees for node in ast.walk(tree) for name in imported(node)}
    assert {"numpy", "osmium", "rclpy"} <= modules
    return modules - sys.stdlib_module_names - {"cscfg_tracker_ros"}


@pytest.fixture(scope="module")
def rosdep_keys():
    return {element.text for element in MANIFEST if element.tag in ("depend", "exec_depend")}


def test_pip_is_told_of_every_import(third_party_imports):
    extras = PROJECT["optional-dependencies"]
    declared = names(PROJECT["dependencies"]).union(*(names(extras[name]) for name in extras.keys() - {"test", "dev"}))
    needed = names(PIP_NAMES.get(module, module) for module in third_party_imports if not ROS_MODULE.fullmatch(module))
    assert needed - declared == set()
    assert names(PROJECT["dependencies"]) - needed == set()


def test_rosdep_is_told_of_every_ros_import(third_party_imports, rosdep_keys):
    assert set(filter(ROS_MODULE.fullmatch, third_party_imports)) - rosdep_keys == set()


def test_rosdep_is_told_of_every_requirement_that_has_a_key(rosdep_keys):
    keys = {key.removeprefix("python3-").removesuffix("-pip") for key in rosdep_keys}
    keyless = re.search(r"no rosdep key: (.*)\.", (ROOT / "package.xml").read_text())[1].split(", ")
    assert {ROSDEP_NAMES.get(name, name) for name in names(PROJECT["dependencies"])} - keys - set(keyless) == set()


def test_both_manifests_describe_one_release():
    for field in ("name", "version", "description", "license"):
        assert MANIFEST.findtext(field) == PROJECT[field]


def test_every_requirement_is_pinned():
    extras = [requirement for extra in PROJECT["optional-dependencies"].values() for requirement in extra]
    wanted = [*PYPROJECT["build-system"]["requires"], *PROJECT["dependencies"], *extras]
    ros = {re.sub(r"jazzy-|\[.*\]", "", requirement) for requirement in wanted if requirement.startswith("ros-")}
    assert ros - set(lines("ros.txt")) == set()
    assert names(name for name in wanted if not name.startswith("ros-")) - names(lines("pins.txt")) == set()


def test_the_settings_page_is_current(tmp_path):
    command = [sys.executable, ROOT / "tools" / "settings_page.py", tmp_path / "settings.md"]
    subprocess.run(command, check=True)
    assert (ROOT / "docs" / "settings.md").read_bytes() == (tmp_path / "settings.md").read_bytes(), "run `make docs`"


def test_a_missing_compiler_is_named_before_anything_is_made(tmp_path):
    command = [sys.executable, ROOT / "tools" / "make_venv.py", tmp_path / "venv"]
    environment = {**os.environ, "PATH": str(tmp_path), "CC": "", "CXX": ""}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 1
    assert "a C++ compiler (apt install g++)" in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert not (tmp_path / "venv").exists()


def test_no_name_means_two_classes():
    package = ROOT / "cscfg_tracker_ros"
    homes = {}
    for path in package.rglob("*.py"):
        if path.relative_to(package).parts[0] not in ("msg", "srv"):
            for name in re.findall(r"(?m)^class (\w+)", path.read_text(encoding="utf-8")):
                homes.setdefault(name, []).append(str(path.relative_to(package)))
    assert len(homes) > 100
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
