"""On a Python or a ROS that is too old, one line says what is needed."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def refusal(*arguments, **variables):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    return line


def test_the_package_names_the_python_that_it_needs():
    program = "import sys; sys.version_info = (3, 10, 12); import cscfg_tracker_ros.cli.main"
    assert "needs Python 3.11 or later" in refusal("-c", program)


@pytest.mark.parametrize("module", ["nodes.base_tracker", "supervision.launching"])
def test_the_nodes_name_the_ros_that_they_need(tmp_path, module):
    (tmp_path / "rclpy").mkdir()
    (tmp_path / "rclpy/__init__.py").touch()  # Like Humble's, it has no event_handler.
    said = refusal("-c", f"import cscfg_tracker_ros.{module}", PYTHONPATH=str(tmp_path), ROS_DISTRO="humble")
    assert said == "cscfg_tracker_ros needs ROS 2 Jazzy or later, not humble"


def test_make_names_the_ros_that_it_needs(tmp_path):
    assert "Jazzy or later, not humble" in refusal("tools/make_venv.py", tmp_path / "venv", ROS_DISTRO="humble")
    assert not (tmp_path / "venv").exists()
