"""Adds the ROS side of the package to what pip installs. The metadata is in pyproject.toml; colcon reads neither.

The CMake build that colcon would run is run here, and its install tree goes into the wheel. pip unpacks that tree
into the venv, which is where the ROS wheels keep theirs, so the venv serves as one ROS prefix.
"""

import importlib.metadata
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Command, Distribution, setup

PACKAGE = "cscfg_tracker_ros"
SOURCE = Path(__file__).resolve().parent


class RosDistribution(Distribution):
    """A distribution with compiled code and data files, though setuptools is given a list of neither."""

    def has_ext_modules(self) -> bool:
        return True

    def has_data_files(self) -> bool:
        return True

    has_data = has_data_files  # the name that editable builds ask by


class InstallRosTree(Command):
    """Takes the place of `install_data`, the one step that ordinary and editable wheels both pack."""

    def initialize_options(self) -> None:
        self.install_dir = ""

    def finalize_options(self) -> None:
        self.install_dir = self.install_dir or self.get_finalized_command("install").install_data

    def get_outputs(self) -> list[str]:
        return [str(path) for path in Path(self.install_dir).rglob("*") if path.is_file()]

    def run(self) -> None:
        editable = self.distribution.get_command_obj("editable_wheel", create=False) is not None
        prefix = Path(self.install_dir).resolve()
        build_with_cmake(prefix, editable)
        site_packages = next(prefix.glob("**/*-packages"))
        # The generator's own __init__.py and metadata would replace ours.
        (site_packages / PACKAGE / "__init__.py").unlink()
        for generated in [*site_packages.glob("*.egg-info"), *site_packages.rglob("__pycache__")]:
            shutil.rmtree(generated)
        if not editable:
            library = self.get_finalized_command("install").install_lib
            shutil.copytree(site_packages, library, dirs_exist_ok=True)
            shutil.rmtree(site_packages)


def build_with_cmake(prefix: Path, editable: bool) -> None:
    """Build the messages, and install them under `prefix` with the executables and the ament index."""
    options = {
        "CMAKE_INSTALL_PREFIX": prefix,
        "CMAKE_INSTALL_RPATH": "$ORIGIN;$ORIGIN/../../..",  # PREFIX/lib, from itself and from our Python folder
        "CMAKE_C_FLAGS": "-O1",
        "Python3_EXECUTABLE": sys.executable,
        "BUILD_TESTING": False,
        "FOR_PIP": True,
        "INTERPRETER": sys.executable if editable else "/usr/bin/env python3",
    }
    definitions = [f"-D{name}={value}" for name, value in options.items()]
    environment = build_environment()
    with tempfile.TemporaryDirectory() as build:
        for arguments in (
            ["-S", str(SOURCE), "-B", build, "-G", "Ninja", "-Wno-dev", *definitions],
            ["--build", build, "--parallel", str(len(os.sched_getaffinity(0)))],
            ["--install", build, "--strip"],
        ):
            subprocess.run(["cmake", *arguments], env=environment, check=True)


def build_environment() -> dict[str, str]:
    """Return an environment in which CMake finds the ROS wheels or, where there are none, the sourced ROS."""
    try:
        site_packages = importlib.metadata.distribution("ros-ament-cmake-core").locate_file("")
        ros = str(Path(str(site_packages)).parents[2])
    except importlib.metadata.PackageNotFoundError:
        ros = os.environ.get("AMENT_PREFIX_PATH", "")
    # CMake and Ninja are wheels too, and the venv that holds them need not be active.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return {**os.environ, "PATH": path, "AMENT_PREFIX_PATH": ros, "CMAKE_PREFIX_PATH": ros}


setup(
    distclass=RosDistribution,
    data_files=[],
    cmdclass={"install_data": InstallRosTree},
    # A plain path entry. With the default import hook, the installed `msg` folder would hide the source.
    options={"editable_wheel": {"mode": "compat"}},
)
