"""Packages that only some features need, imported when such a feature is used."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType

from cscfg_tracker_ros.errors import MissingDependencyError


def require(module: str, purpose: str, *, package: str = "") -> ModuleType:
    """Import a module, or say what to install: `require("osmium", "reading a .pbf map")`.

    `package` is the name to give to pip, where that is not the first part of the module's name.
    """
    unset = [name for name in ("PROJ_DATA", "PROJ_LIB") if name not in os.environ]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise MissingDependencyError(f"{purpose} needs {package}: run `pip install '{package}'` ({error})") from error
    finally:
        # Importing SUMO points these at its own old database, with which the terrain's reader cannot work.
        for name in unset:
            os.environ.pop(name, None)


def refuse_old_ros() -> None:
    """End the process with one line if rclpy is Humble's or older. This runs on import, where nothing would catch."""
    found = sys.modules.get("rclpy") is None and importlib.util.find_spec("rclpy")
    origin = found.origin if found else getattr(sys.modules.get("rclpy"), "__file__", None)
    if origin and not any(Path(origin).parent.glob("event_handler.py*")):
        sys.exit(f"cscfg_tracker_ros needs ROS 2 Jazzy or later, not {os.environ.get('ROS_DISTRO') or origin}")
