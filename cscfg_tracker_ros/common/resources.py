"""Finds the files that ship beside the code, in a checkout, a pip install or a colcon install."""

from pathlib import Path

from cscfg_tracker_ros.errors import CscfgError


def config_folder() -> Path:
    """Return the folder of parameter files, driver presets and rule files."""
    return _share_folder() / "config"


def message_folder() -> Path:
    """Return the folder of the package's .msg definitions."""
    return _share_folder() / "msg"


def _share_folder() -> Path:
    # A checkout keeps these files next to the Python folder. An install keeps them in PREFIX/share, and the
    # prefix is some way above: how far differs between a venv, a Debian system and a colcon workspace.
    code = Path(__file__).resolve().parents[1]
    for folder in (code.parent, *(prefix / "share" / code.name for prefix in code.parents)):
        if (folder / "package.xml").is_file():
            return folder
    raise CscfgError(f"no share/{code.name} folder was found above {code}; install the package again")
